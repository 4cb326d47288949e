package io.teracache.internal.blocks;

import java.io.Serializable;
import java.lang.ref.Reference;
import java.lang.reflect.Modifier;
import java.util.Arrays;
import java.util.List;
import java.util.Set;

/** Says how the copier treats the instances of a class. Any thread may use it. */
enum CopyRule {
  /** Copied, or shared if it is in H2 already. */
  COPY,
  /** A boxed value, which keeps its value and not its identity. */
  VALUE,
  /** A string: a value with an array. */
  TEXT,
  /** Stays in H1. */
  STAY,
  /** Stays in H1 if a record refers to it. If it is itself a record, the block is refused. */
  CLOSEABLE,
  /** The block is refused, since the reference would fire when the copied original dies. */
  REFERENCE;

  private static final Set<Class<?>> BOXES =
      Set.of(
          Boolean.class,
          Byte.class,
          Character.class,
          Short.class,
          Integer.class,
          Long.class,
          Float.class,
          Double.class);

  /** The JVM knows instances of these classes by address, or programs compare their identity. */
  private static final List<Class<?>> UNIQUE =
      List.of(
          Class.class,
          ClassLoader.class,
          Module.class,
          Thread.class,
          ThreadGroup.class,
          ThreadLocal.class,
          ClassValue.class,
          Enum.class);

  /** Classes in these packages have hidden JVM fields, or represent native memory. */
  private static final Set<String> JVM_PACKAGES =
      Set.of("java.lang.invoke", "jdk.internal.foreign", "jdk.internal.vm");

  private static final ClassValue<CopyRule> KNOWN =
      new ClassValue<>() {
        @Override
        protected CopyRule computeValue(Class<?> type) {
          try {
            return decide(type);
          } catch (LinkageError e) {
            // The class's members refer to a missing class, so reflection cannot inspect them.
            return STAY;
          }
        }
      };

  static CopyRule of(Class<?> type) {
    return KNOWN.get(type);
  }

  private static CopyRule decide(Class<?> type) {
    if (type.isArray()) {
      return COPY;
    } else if (type == String.class) {
      return TEXT;
    } else if (BOXES.contains(type)) {
      return VALUE;
    } else if (Reference.class.isAssignableFrom(type)) {
      return REFERENCE;
    } else if (AutoCloseable.class.isAssignableFrom(type)) {
      return CLOSEABLE;
    }
    boolean stays =
        UNIQUE.stream().anyMatch(unique -> unique.isAssignableFrom(type))
            || isJvmInternal(type)
            || isConstantLambda(type)
            || declares(type, "finalize")
            || isKeptUniqueByRegistry(type);
    return stays ? STAY : COPY;
  }

  private static boolean isJvmInternal(Class<?> type) {
    return type != null
        && (JVM_PACKAGES.contains(type.getPackageName()) || isJvmInternal(type.getSuperclass()));
  }

  /** A lambda that captures nothing has one instance. */
  private static boolean isConstantLambda(Class<?> type) {
    return type.isHidden()
        && type.isSynthetic()
        && Arrays.stream(type.getDeclaredFields())
            .allMatch(field -> Modifier.isStatic(field.getModifiers()));
  }

  /**
   * Detects classes that intern their instances, which must declare readResolve. The JDK's
   * collection wrappers are exempt, because they declare readResolve only to convert.
   */
  private static boolean isKeptUniqueByRegistry(Class<?> type) {
    return Serializable.class.isAssignableFrom(type)
        && !type.getName().startsWith("java.util.Collections$")
        && declares(type, "readResolve");
  }

  /** Whether the class, or a superclass other than Object, has such a method without parameters. */
  private static boolean declares(Class<?> type, String name) {
    return type != Object.class
        && (Arrays.stream(type.getDeclaredMethods())
                .anyMatch(m -> m.getName().equals(name) && m.getParameterCount() == 0)
            || declares(type.getSuperclass(), name));
  }
}
