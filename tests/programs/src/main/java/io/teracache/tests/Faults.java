package io.teracache.tests;

import static io.teracache.tests.Jvm.check;
import static io.teracache.tests.Jvm.store;

import io.teracache.Block;
import io.teracache.H2;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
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
