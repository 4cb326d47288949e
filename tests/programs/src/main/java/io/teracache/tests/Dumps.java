package io.teracache.tests;

import static io.teracache.tests.Jvm.check;

import com.sun.management.HotSpotDiagnosticMXBean;
import io.teracache.Block;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;

/** A heap dump has the program's own arrays, and none of the reserve's elements. */
final class Dumps {
  private static final byte SEGMENT = 0x1c;
  private static final byte END = 0x2c;
  private static final int FILE_HEAD = 31;

  /** It fills two G1 regions exactly, as an array of the reserve may. */
  private static final long[] OWN = LargeObjects.counting(5, (4 << 20) / Long.BYTES - 2);

  private Dumps() {}

  static void leaveOutTheReserve() throws IOException {
    Block<long[]> block = Jvm.store(40, i -> LargeObjects.counting(i, 1 << 17));
    Path file = Path.of("heap.hprof");
    Files.deleteIfExists(file);
    ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class)
        .dumpHeap(file.toString(), true);
    check(Files.size(file) < 32 << 20, "the dump has the reserve");
    ByteBuffer dump = ByteBuffer.wrap(Files.readAllBytes(file)).position(FILE_HEAD);
    boolean hasOwn = false;
    byte tag = 0;
    while (dump.hasRemaining()) {
      tag = dump.get();
      int length = dump.getInt(dump.position() + 4);
      dump.position(dump.position() + 8 + length);
      long last = length < Long.BYTES ? 0 : dump.getLong(dump.position() - Long.BYTES);
      hasOwn |= tag == SEGMENT && length > 8 * OWN.length && last == OWN[OWN.length - 1];
    }
    check(tag == END && hasOwn, "the dump is damaged");
    LargeObjects.checkCounts(block.iterator().next(), 0, 1 << 17);
  }
}
