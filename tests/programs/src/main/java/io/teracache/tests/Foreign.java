package io.teracache.tests;

import java.lang.invoke.MethodHandle;
import java.lang.reflect.Array;
import java.util.Optional;

/** Reaches {@code java.lang.foreign} by reflection, because the tests are compiled for JDK 17. */
final class Foreign {
  private Foreign() {}

  static Object segmentOf(byte[] array) throws ReflectiveOperationException {
    return type("MemorySegment").getMethod("ofArray", byte[].class).invoke(null, array);
  }

  /**
   * Links a critical downcall to a function of the C library, or of a library that the tests have
   * loaded. The types are given by their names in {@code ValueLayout}.
   */
  static MethodHandle critical(String name, String result, String... parameters)
      throws ReflectiveOperationException {
    Object linker = type("Linker").getMethod("nativeLinker").invoke(null);
    Class<?> lookup = type("SymbolLookup");
    Object loaded = lookup.getMethod("loaderLookup").invoke(null);
    Object standard = type("Linker").getMethod("defaultLookup").invoke(linker);
    Object libraries = lookup.getMethod("or", lookup).invoke(loaded, standard);
    Object found = lookup.getMethod("find", String.class).invoke(libraries, name);
    Object layouts = Array.newInstance(type("MemoryLayout"), parameters.length);
    for (int at = 0; at < parameters.length; at++) {
      Array.set(layouts, at, layout(parameters[at]));
    }
    Object descriptor =
        type("FunctionDescriptor")
            .getMethod("of", type("MemoryLayout"), layouts.getClass())
            .invoke(null, layout(result), layouts);
    Class<?> option = type("Linker$Option");
    Object options = Array.newInstance(option, 1);
    Array.set(options, 0, option.getMethod("critical", boolean.class).invoke(null, true));
    Class<?>[] types = {type("MemorySegment"), type("FunctionDescriptor"), options.getClass()};
    return (MethodHandle)
        type("Linker")
            .getMethod("downcallHandle", types)
            .invoke(linker, ((Optional<?>) found).orElseThrow(), descriptor, options);
  }

  private static Class<?> type(String name) throws ClassNotFoundException {
    return Class.forName("java.lang.foreign." + name);
  }

  private static Object layout(String name) throws ReflectiveOperationException {
    return type("ValueLayout").getField(name).get(null);
  }
}
