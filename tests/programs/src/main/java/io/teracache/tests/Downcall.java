package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import java.lang.invoke.MethodHandle;
import java.util.function.Supplier;

/**
 * Stands for a critical downcall that takes long, and then has the kernel read a cached array. A
 * real one would hold off all pauses, and so could stop the test. So one downcall returns its
 * pointer into the array, and another passes that pointer to {@code write}.
 */
final class Downcall {
  private static final long STANDARD_OUTPUT = 1;
  private static final String WORD = "JAVA_LONG";

  private final MethodHandle write;
  private final long pointer;
  private final long length;

  /** Links the downcalls, and then asks for the array. */
  Downcall(Supplier<byte[]> source) throws Throwable {
    MethodHandle memset = Foreign.critical("memset", WORD, "ADDRESS", WORD, WORD);
    write = Foreign.critical("write", WORD, WORD, WORD, WORD);
    byte[] array = source.get();
    check(CACHE.contains(array), "the array is not in H2");
    pointer = (long) memset.invoke(Foreign.segmentOf(array), 0L, 0L);
    length = array.length;
  }

  void checkThatTheKernelReads() throws Throwable {
    long written = (long) write.invoke(STANDARD_OUTPUT, pointer, length);
    check(written == length, "the kernel could not read the array");
  }
}
