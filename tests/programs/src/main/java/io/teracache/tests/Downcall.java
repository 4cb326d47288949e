package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import java.lang.invoke.MethodHandle;
import java.lang.reflect.Array;
import java.util.Optional;
import java.util.function.Supplier;

/**
 * Stands for a critical downcall that takes long, and then has the kernel read a cached array. A
 * real one would hold off all pauses, and so could stop the test. So one downcall returns its
 * pointer into the array, and another passes that pointer to {@code write}.
 *
 * <p>The tests are compiled for JDK 17, so they reach {@code java.lang.foreign} by reflection.
 */
final class Downcall {
  private static final long STANDARD_OUTPUT = 1;

  private final MethodHandle write;
  private final long pointer;
  private final long length;

  /** Links the downcalls, and then asks for the array. */
  Downcall(Supplier<byte[]> source) throws Throwable {
    MethodHandle memset = link("memset", "ADDRESS");
    write = link("write", "JAVA_LONG");
    byte[] array = source.get();
    check(CACHE.contains(array), "the array is not in H2");
    Object segment = type("MemorySegment").getMethod("ofArray", byte[].class).invoke(null, array);
    pointer = (long) memset.invoke(segment, 0L, 0L);
    length = array.length;
  }

  void checkThatTheKernelReads() throws Throwable {
    long written = (long) write.invoke(STANDARD_OUTPUT, pointer, length);
    check(written == length, "the kernel could not read the array");
  }

  /** A function of the C library that takes three words, and returns one. */
  private static MethodHandle link(String name, String first) throws ReflectiveOperationException {
    Object linker = type("Linker").getMethod("nativeLinker").invoke(null);
    Object library = type("Linker").getMethod("defaultLookup").invoke(linker);
    Object found = type("SymbolLookup").getMethod("find", String.class).invoke(library, name);
    Object word = layout("JAVA_LONG");
    Object arguments = arrayOf("MemoryLayout", layout(first), word, word);
    Object descriptor =
        type("FunctionDescriptor")
            .getMethod("of", type("MemoryLayout"), arguments.getClass())
            .invoke(null, word, arguments);
    Object critical = type("Linker$Option").getMethod("critical", boolean.class).invoke(null, true);
    Object options = arrayOf("Linker$Option", critical);
    Class<?>[] parameters = {type("MemorySegment"), type("FunctionDescriptor"), options.getClass()};
    return (MethodHandle)
        type("Linker")
            .getMethod("downcallHandle", parameters)
            .invoke(linker, ((Optional<?>) found).orElseThrow(), descriptor, options);
  }

  private static Class<?> type(String name) throws ClassNotFoundException {
    return Class.forName("java.lang.foreign." + name);
  }

  private static Object layout(String name) throws ReflectiveOperationException {
    return type("ValueLayout").getField(name).get(null);
  }

  private static Object arrayOf(String type, Object... elements) throws ClassNotFoundException {
    Object array = Array.newInstance(type(type), elements.length);
    System.arraycopy(elements, 0, array, 0, elements.length);
    return array;
  }
}
