package io.serverlessbft.apichecks;

import static java.util.Comparator.comparing;
import static java.util.stream.Collectors.joining;

import java.lang.reflect.Executable;
import java.lang.reflect.Field;
import java.lang.reflect.Member;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.lang.reflect.Type;
import java.lang.reflect.TypeVariable;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * Writes types as a baseline: a line for each type, and an indented one for each visible member. A
 * member names the types of its own package and of {@code java.lang} without their package.
 */
final class BaselineWriter {
  private static final int PROMISED_MODIFIERS =
      Modifier.PUBLIC | Modifier.PROTECTED | Modifier.STATIC | Modifier.FINAL | Modifier.ABSTRACT;
  private static final Set<String> EVERY_OBJECT_HAS =
      Set.of("boolean equals(java.lang.Object)", "int hashCode()", "java.lang.String toString()");

  private BaselineWriter() {}

  static String write(List<Class<?>> types) {
    return types.stream().map(BaselineWriter::type).collect(joining("\n"));
  }

  private static String type(Class<?> type) {
    String members =
        Stream.<Member[]>of(
                type.getDeclaredFields(), type.getDeclaredConstructors(), type.getDeclaredMethods())
            .flatMap(
                kind ->
                    Stream.of(kind)
                        .filter(
                            member ->
                                Exports.isVisible(member.getModifiers()) && !member.isSynthetic())
                        .filter(member -> !isInherited(member))
                        .sorted(
                            comparing(Member::getName).thenComparing(BaselineWriter::declaration)))
            .map(member -> "  " + modifiers(member.getModifiers()) + declaration(member) + "\n")
            .collect(joining());
    String ownPackage = Pattern.quote(type.getPackageName()) + "\\.(?=[A-Z])";
    return (header(type) + "\n" + members.replaceAll(ownPackage, ""))
        .replaceAll("java\\.lang\\.(?=[A-Z])", "");
  }

  private static boolean isInherited(Member member) {
    return !Modifier.isAbstract(member.getModifiers())
        && EVERY_OBJECT_HAS.contains(declaration(member));
  }

  private static String header(Class<?> type) {
    String kind =
        type.isAnnotation()
            ? "@interface"
            : type.isInterface() ? "interface" : type.isEnum() ? "enum" : "class";
    Type parent = type.getGenericSuperclass();
    return modifiers(type.getModifiers() & ~(type.isInterface() ? Modifier.ABSTRACT : 0))
        + (type.isSealed() ? "sealed " : "")
        + kind
        + " "
        + type.getName()
        + variables(type.getTypeParameters())
        + (parent == null || parent.equals(Object.class) ? "" : " extends " + parent.getTypeName())
        + list(" implements ", ", ", type.getGenericInterfaces());
  }

  private static String declaration(Member member) {
    if (member instanceof Field field) {
      return field.getGenericType().getTypeName() + " " + field.getName();
    }
    Executable executable = (Executable) member;
    String variables = variables(executable.getTypeParameters());
    String parameters = list("", ", ", executable.getGenericParameterTypes());
    return (variables.isEmpty() ? "" : variables + " ")
        + (member instanceof Method method
            ? method.getGenericReturnType().getTypeName() + " " + method.getName()
            : "new")
        + "("
        + (executable.isVarArgs() ? parameters.replaceFirst("\\[]$", "...") : parameters)
        + ")"
        + list(" throws ", ", ", executable.getGenericExceptionTypes());
  }

  private static String variables(TypeVariable<?>[] variables) {
    return variables.length == 0
        ? ""
        : Stream.of(variables).map(BaselineWriter::variable).collect(joining(", ", "<", ">"));
  }

  private static String variable(TypeVariable<?> variable) {
    boolean unbounded = List.of(variable.getBounds()).equals(List.of(Object.class));
    return variable.getName() + (unbounded ? "" : list(" extends ", " & ", variable.getBounds()));
  }

  private static String modifiers(int modifiers) {
    String words = Modifier.toString(modifiers & PROMISED_MODIFIERS);
    return words.isEmpty() ? "" : words + " ";
  }

  private static String list(String prefix, String separator, Type[] types) {
    return types.length == 0
        ? ""
        : Stream.of(types).map(Type::getTypeName).collect(joining(separator, prefix, ""));
  }
}
