package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;
import static java.nio.charset.StandardCharsets.UTF_16LE;

import io.teracache.Block;
import io.teracache.tests.Jvm.Token;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;

/** A native library has the kernel read cached arrays, after TeraCache could have closed them. */
final class Loans {
  private static final int RECORDS = 16_000;

  static {
    System.load(System.getProperty("library"));
  }

  private Loans() {}

  private static native int writeArray(byte[] array, int bytes);

  private static native int writeString(String string, int bytes);

  private record Row(byte[] bytes, String text, Token token) {
    Row(int number, Token token) {
      this(text(number).getBytes(UTF_16LE), text(number), token);
    }

    private static String text(int number) {
      return "\u6261".repeat(240) + number;
    }
  }

  /** Runs `meanwhile` inside the critical section of `write`, which must write the row's bytes. */
  private static void writes(Row row, Callable<Integer> write, Runnable meanwhile)
      throws Exception {
    check(CACHE.contains(row.bytes) && CACHE.contains(row.text), "the record is not in H2");
    FutureTask<Integer> error = new FutureTask<>(write);
    Thread writer = new Thread(error);
    writer.setDaemon(true);
    writer.start();
    Jvm.await("the critical section begins", () -> Files.exists(Path.of("entered")));
    meanwhile.run();
    Files.createFile(Path.of("go"));
    check(error.get() == 0, "the kernel could not read the array: errno " + error.get());
    check(Arrays.equals(Files.readAllBytes(Path.of("out")), row.bytes), "other bytes were written");
    Files.delete(Path.of("entered"));
    Files.delete(Path.of("go"));
  }

  private static void writesArray(Row row, Runnable meanwhile) throws Exception {
    writes(row, () -> writeArray(row.bytes, row.bytes.length), meanwhile);
  }

  private static void writesString(Row row, Runnable meanwhile) throws Exception {
    writes(row, () -> writeString(row.text, row.bytes.length), meanwhile);
  }

  private static void awaitFreeing() {
    Jvm.await(
        "the blocks are freed after their loans",
        () -> {
          CACHE.reclaim();
          return CACHE.statistics().heldBytes() == 0;
        });
  }

  private static Row inTheMiddle(Block<Row> block) {
    var reader = block.iterator();
    for (int at = 0; at < RECORDS / 2; at++) {
      reader.next();
    }
    return reader.next();
  }

  /** Another reader takes the frame of a chunk that is only packed. */
  private static void loseFrames(boolean ofString) throws Exception {
    List<Block<Row>> blocks = new ArrayList<>();
    while (blocks.size() < 12) {
      blocks.add(Jvm.store(RECORDS, at -> new Row(at, null)));
    }
    Runnable scan =
        () -> blocks.subList(0, 9).forEach(it -> it.forEach(row -> check(row.token == null, "")));
    scan.run();
    // Before JDK 22, a collection would wait for the end of the critical section.
    Jvm.collectYoung();
    Row row = inTheMiddle(blocks.get(10));
    if (ofString) {
      writesString(row, scan);
    } else {
      writesArray(row, scan);
    }
    check(Jvm.counter("only_packed_bytes") > 48 << 20, "few chunks are only packed");
    blocks.forEach(Block::free);
  }

  static void arrayLosesItsFrame() throws Exception {
    loseFrames(false);
    awaitFreeing();
  }

  static void stringLosesItsFrame() throws Exception {
    loseFrames(true);
    awaitFreeing();
  }

  /** From JDK 22 on, a collection may run inside a critical section, and move a shared target. */
  static void sharedTargetMoves() throws Exception {
    Jvm.collectYoung();
    Token token = new Token(7);
    Row row = Jvm.store(100, at -> new Row(at, token)).iterator().next();
    writesArray(row, Jvm::collectYoung);
    check(row.token == token && token.id() == 7, "the record was not repaired");
  }
}
