package io.serverlessbft.api;

import static java.lang.invoke.MethodType.methodType;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.reflect.AccessibleObject;
import java.lang.reflect.RecordComponent;
import org.jspecify.annotations.Nullable;

/** Calls a record's accessors and canonical constructor, whether or not they are public. */
final class RecordAccess {
  private final MethodHandle[] accessors;
  private final MethodHandle constructor;

  RecordAccess(Class<?> type) {
    RecordComponent[] components = type.getRecordComponents();
    Class<?>[] parameters = new Class<?>[components.length];
    accessors = new MethodHandle[components.length];
    MethodHandles.Lookup lookup = MethodHandles.lookup();
    try {
      for (int i = 0; i < components.length; i++) {
        parameters[i] = components[i].getType();
        accessors[i] =
            lookup
                .unreflect(open(type, components[i].getAccessor()))
                .asType(methodType(Object.class, Object.class));
      }
      constructor =
          lookup
              .unreflectConstructor(open(type, type.getDeclaredConstructor(parameters)))
              .asFixedArity()
              .asSpreader(Object[].class, parameters.length)
              .asType(methodType(Object.class, Object[].class));
    } catch (ReflectiveOperationException e) {
      throw new IllegalArgumentException("cannot reach the members of " + type.getName(), e);
    }
  }

  private static <M extends AccessibleObject> M open(Class<?> type, M member) {
    if (!member.trySetAccessible()) {
      Module self = RecordAccess.class.getModule();
      throw new IllegalArgumentException(
          "record "
              + type.getName()
              + " is not accessible; add \"opens "
              + type.getPackageName()
              + (self.isNamed() ? " to " + self.getName() : "")
              + ";\" to the module-info.java of "
              + type.getModule().getName());
    }
    return member;
  }

  @Nullable Object get(Object record, int component) {
    try {
      return (Object) accessors[component].invokeExact(record);
    } catch (Error e) {
      throw e;
    } catch (Throwable e) {
      throw new IllegalArgumentException("its accessor threw " + e, e);
    }
  }

  Object construct(@Nullable Object[] components) {
    try {
      return (Object) constructor.invokeExact(components);
    } catch (Error e) {
      throw e;
    } catch (Throwable e) {
      throw new IllegalArgumentException("its constructor threw " + e, e);
    }
  }
}
