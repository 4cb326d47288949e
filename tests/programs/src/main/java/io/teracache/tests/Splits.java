package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import com.sun.management.HotSpotDiagnosticMXBean;
import io.teracache.Block;
import io.teracache.H2;
import io.teracache.Reading;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BooleanSupplier;

/** H1 and DR2 change places, by the kernel's figures. */
final class Splits {
  private static final long DRAM = Long.getLong("teracache.dram");
  private static final long FIRST = H2.firstH1Bytes();
  private static final List<Block<long[]>> BLOCKS = new ArrayList<>();

  private Splits() {}

  private static long anonymousBytes() {
    try {
      String status = Files.readString(Path.of("/proc/self/status"));
      return Long.parseLong(status.replaceAll("(?s).*RssAnon:\\s+(\\d+).*", "$1")) << 10;
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static long youngBytes() {
    return ManagementFactory.getMemoryPoolMXBeans().stream()
        .filter(pool -> pool.getName().contains("Eden"))
        .mapToLong(pool -> pool.getUsage().getCommitted())
        .sum();
  }

  /** G1 chooses the size below this by the times of its pauses. */
  private static long youngLimit() {
    var flags = ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class);
    long percent = Long.parseLong(flags.getVMOption("G1MaxNewSizePercent").getValue());
    return percent * Long.parseLong(flags.getVMOption("MaxHeapSize").getValue()) / 100;
  }

  private static boolean isWithinBudget() {
    return anonymousBytes() + CACHE.residentBytes() < 1.05 * DRAM;
  }

  private static void fill(long bytes) {
    while (CACHE.statistics().liveBytes() < bytes) {
      BLOCKS.add(Jvm.store(5000, i -> new long[1000]));
      check(isWithinBudget(), "the fill exceeds the budget");
    }
  }

  private static void scan() {
    for (Block<long[]> block : BLOCKS) {
      block.forEach(record -> check(record[999] == 0, "a record changed"));
    }
  }

  private static void scanUntil(String what, BooleanSupplier done) {
    Jvm.await(
        what,
        () -> {
          scan();
          return done.getAsBoolean();
        });
  }

  private static List<Reading.Reason> reasons() {
    return CACHE.readingsAfter(0).stream().flatMap(it -> it.reason().stream()).toList();
  }

  private static List<byte[]> hoard(long bytes) {
    List<byte[]> hoard = new ArrayList<>();
    while (hoard.size() < bytes / 10_000) {
      hoard.add(new byte[10_000]);
    }
    return hoard;
  }

  static void bothWays() {
    // These objects touch H1, and are old and dead by the time of the scans.
    Jvm.sink = hoard(FIRST * 2 / 5);
    fill(H2.configuredCapacity() * 9 / 10);
    Jvm.sink = null;
    Jvm.collectYoung();
    long anonymous = anonymousBytes();
    long young = youngLimit();
    long resident = CACHE.residentBytes();
    long moved = FIRST / 4;
    scanUntil("H1 gives back memory", () -> anonymousBytes() < anonymous - moved);
    scanUntil("DR2 takes it", () -> CACHE.residentBytes() > resident + moved);
    check(youngLimit() < young, "the young generation's limit has not shrunk");
    Jvm.collectYoung();
    // JDK 17 counts 5% more, by which Eden may grow while JNI holds off a collection.
    check(youngBytes() < youngLimit() * 1.1, "Eden has " + youngBytes() + " of " + youngLimit());
    check(reasons().contains(Reading.Reason.WAITS), "the reasons are " + reasons());
    long small = CACHE.statistics().h1Bytes();
    long large = CACHE.residentBytes();

    // One array larger than all of H1, and then more.
    Jvm.sink = List.of(new byte[(int) small], hoard(H2.h1Bytes() * 3 / 4 - small));
    Jvm.await("H1 has grown", () -> CACHE.statistics().h1Bytes() >= FIRST);
    Jvm.await("DR2 gives way", () -> CACHE.residentBytes() < large - moved && isWithinBudget());
    check(reasons().contains(Reading.Reason.SHORT), "the reasons are " + reasons());
    scan();
  }

  static void aCacheThatFitsMovesNothing() {
    fill(FIRST / 4);
    while (CACHE.readingsAfter(0).size() < 6) {
      scan();
      // The garbage has to die young. Old garbage may outrun marking, and H1 then rightly grows.
      for (int part = 0; part < 64; part++) {
        Jvm.sink = hoard(FIRST / 512);
      }
    }
    check(reasons().isEmpty(), "H1 moved for " + reasons());
    long size = Runtime.getRuntime().totalMemory();
    check(FIRST <= size && size < FIRST * 9 / 8, "H1 has " + size + " bytes");
  }

  /** So does what its children take, and theirs, as Python's workers do. */
  static void childProcesses() throws IOException {
    fill(H2.configuredCapacity() * 9 / 10);
    scan();
    long taken = DRAM / 4;
    // The shell waits for dd, which holds its buffer until its output is read.
    String script = "dd if=/dev/zero bs=" + taken + " count=1; true";
    Process shell = new ProcessBuilder("sh", "-c", script).start();
    try (var output = shell.getInputStream()) {
      check(output.read() == 0, "the child has failed");
      scanUntil("DR2 gives way", () -> anonymousBytes() + CACHE.residentBytes() + taken < DRAM);
      check(shell.isAlive(), "the child has ended");
    }
  }

  /** For a cgroup whose limit is half of the budget. */
  static void underALowerLimit() {
    fill(DRAM / 2);
    scan();
    Jvm.await("DR2 fits", () -> anonymousBytes() + CACHE.residentBytes() < DRAM / 2);
    check(H2.firstH1Bytes() <= DRAM / 4, "H1 begins with " + H2.firstH1Bytes());
    check(Runtime.getRuntime().maxMemory() == H2.h1Bytes(), "the sizes differ");
    try {
      Jvm.sink = hoard(DRAM * 2 / 5);
    } catch (OutOfMemoryError e) {
      return;
    }
    throw new AssertionError("the Java heap has outgrown the limit");
  }

  /** What the JVM takes beside its heap comes out of DR2 too. */
  static void nativeMemory() {
    fill(H2.configuredCapacity() * 9 / 10);
    scan();
    Jvm.sink = ByteBuffer.allocateDirect((int) (FIRST * 3 / 4));
    Jvm.await("DR2 gives way", Splits::isWithinBudget);
  }
}
