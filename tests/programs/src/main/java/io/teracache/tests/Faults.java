package io.teracache.tests;

import static io.teracache.tests.Jvm.check;
import static io.teracache.tests.Jvm.store;

import io.teracache.Block;
import io.teracache.H2;
import io.teracache.Refusal;
import io.teracache.UnavailableException;
import io.teracache.internal.NativeLibrary;
import java.io.File;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import java.util.function.IntFunction;

/** A block that fails halfway leaves nothing behind, and harms no other. */
final class Faults {
  private static final int RECORDS = 200_000;

  private Faults() {}

  private static String expect(Class<? extends Throwable> error, IntFunction<Object> make) {
    Block<long[]> other = Space.numbers(7);
    try {
      store(RECORDS, make);
      throw new IllegalStateException("nothing failed");
    } catch (RuntimeException | OutOfMemoryError e) {
      check(error.isInstance(e), "the error is " + e);
      check(other.iterator().next()[0] == 7, "another block changed");
      other.free();
      Space.checkAllComesBack();
      return e.getMessage();
    }
  }

  static void failingSource() {
    expect(ArithmeticException.class, i -> new long[1000 / (RECORDS - 1 - i) % 2]);
  }

  static void outOfMemoryInH1() {
    expect(
        OutOfMemoryError.class,
        i -> {
          for (List<long[]> hoard = new ArrayList<>(); i == RECORDS / 2; ) {
            hoard.add(new long[1000]);
          }
          return new long[1];
        });
  }

  /** The library itself is the one that cannot allocate. */
  static void outOfMemoryInTheLibrary() throws UnavailableException {
    Block<long[]> block = Space.numbers(7);
    String question = "{\"profile_limits\": {}}";
    NativeLibrary.ask(question);
    Object[] hoard = null;
    for (int length = 1 << 14; length > 0; ) {
      try {
        Object[] link = new Object[length];
        link[0] = hoard;
        hoard = link;
      } catch (OutOfMemoryError full) {
        length /= 16;
      }
    }
    boolean hasThrown = false;
    try {
      NativeLibrary.ask(question);
    } catch (OutOfMemoryError expected) {
      hasThrown = hoard != null;
    }
    hoard = null;
    check(hasThrown, "there was no OutOfMemoryError");
    check(block.iterator().next()[0] == 7, "H2 did not recover");
  }

  /** Past this process's limit on file size, writes fail as they do on a failing disk. */
  static void writeError() {
    String message =
        expect(
            UncheckedIOException.class,
            i -> {
              if (i == RECORDS / 2) {
                limitFileSize("1000:");
              }
              return new long[10];
            });
    check(message.contains("check the device"), "the message has no remedy: " + message);
    limitFileSize("unlimited:");
    check(Space.numbers(7).iterator().next()[0] == 7, "H2 did not recover");
  }

  private static void limitFileSize(String limit) {
    String self = "--pid=" + ProcessHandle.current().pid();
    try {
      Process prlimit = new ProcessBuilder("prlimit", self, "--fsize=" + limit).start();
      check(prlimit.waitFor() == 0, "prlimit failed");
    } catch (IOException | InterruptedException e) {
      throw new IllegalStateException(e);
    }
  }

  /** The agent with controls takes the disk for full while there is such a file. */
  private static void fillDisk(String call, boolean full) {
    File sign = new File("full-disk." + call);
    check(full ? sign.mkdir() : sign.delete(), "cannot change " + sign);
  }

  static void diskFullBeforeAWrite() {
    for (int first : new int[] {0, 20_000}) {
      Jvm.CACHE.reclaim();
      Refusals.expect(
          Refusal.DISK_FULL,
          Refusals.PLAIN,
          i -> {
            if (i == first) {
              fillDisk("reserve", true);
            }
            return new long[50];
          });
      fillDisk("reserve", false);
    }
    Space.checkAllComesBack();
  }

  static void diskFullDuringAWrite() {
    String message =
        expect(
            UncheckedIOException.class,
            i -> {
              if (i == RECORDS / 2) {
                fillDisk("write", true);
              }
              return new long[10];
            });
    check(message.contains("No space left"), "the message has no cause: " + message);
  }

  /** The disk has room again, and the copier undoes its last batches, before it sees the error. */
  static void diskFullForOneWrite() {
    int[] shared = {0};
    Object[] garbage = {null};
    int full = 100;
    int recovered = full + 27;
    expect(
        UncheckedIOException.class,
        i -> {
          if (i == full) {
            fillDisk("write", true);
          } else if (i == recovered) {
            LockSupport.parkNanos(200_000_000);
            fillDisk("write", false);
          }
          if (i >= recovered) {
            return new Object[] {shared};
          }
          // So much allocation ends a batch. An extent holds 26 of these records.
          garbage[0] = new byte[4 << 20];
          return new long[10_000];
        });
  }

  /** Ends the process. */
  static void writebackError() {
    Block<long[]> block = Space.numbers(7);
    fillDisk("writeback", true);
    System.out.println(block.iterator().next()[0]);
  }

  /** A page beyond the end of its file fails as one on a broken disk does. Ends the process. */
  static void readError() throws IOException {
    Block<long[]> block = Space.numbers(7);
    for (File descriptor : new File("/proc/self/fd").listFiles()) {
      String name = Files.exists(descriptor.toPath()) ? target(descriptor) : "";
      if (name.startsWith(Path.of("").toAbsolutePath() + "/") && name.endsWith("(deleted)")) {
        new RandomAccessFile(descriptor, "rw").setLength(0);
      }
    }
    System.out.println(block.iterator().next()[0]);
  }

  private static String target(File link) throws IOException {
    return Files.readSymbolicLink(link.toPath()).toString();
  }

  /** Takes all the mappings that this process may have, then writes to H2. Ends the process. */
  static void noMappingsLeft() throws IOException {
    long[] record = Space.numbers(7).iterator().next();
    List<Object> mappings = new ArrayList<>(1 << 21);
    try (FileChannel file = FileChannel.open(Files.writeString(Path.of("page"), "x"))) {
      while (true) {
        mappings.add(file.map(FileChannel.MapMode.READ_ONLY, 0, 1));
      }
    } catch (IOException expected) {
      record[0]++;
    }
    System.out.println(mappings.size());
  }

  /** After many small records come large ones, of which one full batch would be twice H1. */
  static void growingRecords() {
    int large = (int) (H2.h1Bytes() / 1024);
    try {
      store(4096, i -> new byte[i < 2048 ? 0 : large]);
      throw new IllegalStateException("H2 took more than its capacity");
    } catch (AssertionError e) {
      check(e.getMessage().contains("raise the capacity"), "the error is " + e);
    }
  }
}
