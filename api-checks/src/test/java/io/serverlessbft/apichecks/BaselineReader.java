package io.serverlessbft.apichecks;

import static java.util.stream.Collectors.joining;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.regex.Pattern;
import javassist.bytecode.AccessFlag;
import javassist.bytecode.ClassFile;
import javassist.bytecode.ExceptionsAttribute;
import javassist.bytecode.FieldInfo;
import javassist.bytecode.MethodInfo;
import javassist.bytecode.SignatureAttribute;

/** Turns what {@link BaselineWriter} wrote into classes without code, which japicmp can compare. */
final class BaselineReader {
  private static final Pattern TOKEN = Pattern.compile("\\.\\.\\.|\\[]|@?[\\w$]+(\\.[\\w$]+)*|\\S");
  private static final Map<String, Integer> MODIFIERS =
      Map.of(
          "public",
          AccessFlag.PUBLIC,
          "protected",
          AccessFlag.PROTECTED,
          "static",
          AccessFlag.STATIC,
          "final",
          AccessFlag.FINAL,
          "abstract",
          AccessFlag.ABSTRACT,
          "sealed",
          0);
  private static final Map<String, Integer> KINDS =
      Map.of(
          "class",
          0,
          "enum",
          AccessFlag.ENUM,
          "interface",
          AccessFlag.INTERFACE | AccessFlag.ABSTRACT,
          "@interface",
          AccessFlag.ANNOTATION | AccessFlag.INTERFACE | AccessFlag.ABSTRACT);
  private static final Map<String, String> PRIMITIVES =
      Map.of(
          "void", "V", "boolean", "Z", "byte", "B", "char", "C", "short", "S", "int", "I", "long",
          "J", "float", "F", "double", "D");

  /** A type as a class file has it: with its type arguments, and without. */
  private record JvmType(String signature, String descriptor) {
    static final JvmType OBJECT = plain("Ljava/lang/Object;");
    static final JvmType VOID = plain("V");

    static JvmType plain(String descriptor) {
      return new JvmType(descriptor, descriptor);
    }

    String className() {
      return descriptor.substring(1, descriptor.length() - 1).replace('/', '.');
    }
  }

  private final List<ClassFile> classes = new ArrayList<>();
  private final Deque<String> tokens = new ArrayDeque<>();
  // The type variables in scope, each with its erasure.
  private final Map<String, String> variables = new HashMap<>();
  private Map<String, String> variablesOfClass = Map.of();
  private String packagePrefix = "";
  private boolean sawVarargs;

  private BaselineReader() {}

  static List<ClassFile> read(String baseline) {
    BaselineReader reader = new BaselineReader();
    baseline.lines().filter(line -> !line.isBlank()).forEach(reader::line);
    return reader.classes;
  }

  private void line(String line) {
    TOKEN.matcher(line).results().forEach(token -> tokens.add(token.group()));
    variables.clear();
    try {
      int flags = 0;
      while (MODIFIERS.containsKey(tokens.element())) {
        flags |= MODIFIERS.get(tokens.remove());
      }
      if (line.startsWith(" ")) {
        member(classes.get(classes.size() - 1), flags);
      } else {
        header(flags);
      }
      if (!tokens.isEmpty()) {
        throw new IllegalArgumentException("it goes on with " + tokens);
      }
    } catch (RuntimeException e) {
      throw new IllegalArgumentException("this line of a baseline is malformed: " + line, e);
    }
  }

  private void header(int flags) {
    int kind = KINDS.get(tokens.remove());
    String name = tokens.remove();
    packagePrefix = name.substring(0, name.lastIndexOf('.') + 1);
    String declared = declareVariables();
    variablesOfClass = Map.copyOf(variables);
    JvmType parent = accept("extends") ? type() : JvmType.OBJECT;
    List<JvmType> interfaces = accept("implements") ? types(",") : List.of();

    ClassFile file = new ClassFile((kind & AccessFlag.INTERFACE) != 0, name, parent.className());
    file.setAccessFlags(flags | kind);
    interfaces.forEach(type -> file.addInterface(type.className()));
    file.addAttribute(
        new SignatureAttribute(
            file.getConstPool(),
            declared + parent.signature + join(interfaces, JvmType::signature)));
    classes.add(file);
  }

  private void member(ClassFile file, int flags) {
    variables.putAll(variablesOfClass);
    String declared = declareVariables();
    boolean constructor = accept("new");
    JvmType result = constructor ? JvmType.VOID : type();
    String name = constructor ? MethodInfo.nameInit : tokens.remove();
    if (!accept("(")) {
      FieldInfo field = new FieldInfo(file.getConstPool(), name, result.descriptor);
      field.setAccessFlags(flags);
      if (!result.signature.equals(result.descriptor)) {
        field.addAttribute(new SignatureAttribute(file.getConstPool(), result.signature));
      }
      file.addField2(field);
      return;
    }
    sawVarargs = false;
    List<JvmType> parameters = tokens.element().equals(")") ? List.of() : types(",");
    expect(")");
    String descriptor = "(" + join(parameters, JvmType::descriptor) + ")" + result.descriptor;
    String signature =
        declared + "(" + join(parameters, JvmType::signature) + ")" + result.signature;

    MethodInfo method = new MethodInfo(file.getConstPool(), name, descriptor);
    method.setAccessFlags(flags | (sawVarargs ? AccessFlag.VARARGS : 0));
    if (!signature.equals(descriptor)) {
      method.addAttribute(new SignatureAttribute(file.getConstPool(), signature));
    }
    if (accept("throws")) {
      ExceptionsAttribute thrown = new ExceptionsAttribute(file.getConstPool());
      thrown.setExceptions(types(",").stream().map(JvmType::className).toArray(String[]::new));
      method.setExceptionsAttribute(thrown);
    }
    file.addMethod2(method);
  }

  private String declareVariables() {
    if (!accept("<")) {
      return "";
    }
    StringBuilder signature = new StringBuilder("<");
    do {
      String name = tokens.remove();
      // Its bounds may name it.
      variables.put(name, JvmType.OBJECT.descriptor);
      List<JvmType> bounds = accept("extends") ? types("&") : List.of(JvmType.OBJECT);
      variables.put(name, bounds.get(0).descriptor);
      signature
          .append(name)
          .append(isInterface(bounds.get(0)) ? ":" : "")
          .append(join(bounds, bound -> ":" + bound.signature));
    } while (accept(","));
    expect(">");
    return signature + ">";
  }

  private List<JvmType> types(String separator) {
    List<JvmType> types = new ArrayList<>();
    do {
      types.add(type());
    } while (accept(separator));
    return types;
  }

  private JvmType type() {
    if (accept("?")) {
      return JvmType.plain(
          accept("extends")
              ? "+" + type().signature
              : accept("super") ? "-" + type().signature : "*");
    }
    JvmType type = named(tokens.remove());
    while (tokens.peek() != null && List.of("[]", "...").contains(tokens.peek())) {
      sawVarargs = tokens.remove().equals("...");
      type = new JvmType("[" + type.signature, "[" + type.descriptor);
    }
    return type;
  }

  private JvmType named(String name) {
    if (PRIMITIVES.containsKey(name)) {
      return JvmType.plain(PRIMITIVES.get(name));
    }
    if (variables.containsKey(name)) {
      return new JvmType("T" + name + ";", variables.get(name));
    }
    String prefix = name.contains(".") ? "" : isInJavaLang(name) ? "java.lang." : packagePrefix;
    String raw = "L" + (prefix + name).replace('.', '/');
    if (!accept("<")) {
      return JvmType.plain(raw + ";");
    }
    String arguments = join(types(","), JvmType::signature);
    expect(">");
    return new JvmType(raw + "<" + arguments + ">;", raw + ";");
  }

  private static boolean isInJavaLang(String name) {
    Class<?> type = Class.forName(Object.class.getModule(), "java.lang." + name);
    return type != null && Exports.isVisible(type.getModifiers());
  }

  private static boolean isInterface(JvmType bound) {
    try {
      return bound.signature.startsWith("L") && Class.forName(bound.className()).isInterface();
    } catch (ClassNotFoundException removedSinceTheBaseline) {
      return false;
    }
  }

  private boolean accept(String token) {
    return token.equals(tokens.peek()) && tokens.remove(token);
  }

  private void expect(String token) {
    if (!accept(token)) {
      throw new IllegalArgumentException("expected " + token + " before " + tokens);
    }
  }

  private static String join(List<JvmType> types, Function<JvmType, String> form) {
    return types.stream().map(form).collect(joining());
  }
}
