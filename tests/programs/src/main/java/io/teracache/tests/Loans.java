package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;
import static java.nio.charset.StandardCharsets.UTF_16LE;

import io.teracache.Block;
import io.teracache.tests.Jvm.Token;
import java.lang.invoke.MethodHandle;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;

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

    int writeBytes() {
      return writeArray(bytes, bytes.length);
    }

    private static String text(int number) {
      return "\u6261".repeat(240) + number;
    }
  }

  /** Returns the error number of the kernel's write, or 0. */
  private interface Write {
    int of(Row row) throws Throwable;
  }

  /** Runs `meanwhile` inside the critical section of `write`, which must write the row's bytes. */
  private static void writes(Row row, Write write, Runnable meanwhile) throws Exception {
    check(CACHE.contains(row.bytes) && CACHE.contains(row.text), "the record is not in H2");
    CompletableFuture<Integer> error = new CompletableFuture<>();
    Jvm.daemon(
        () -> {
          try {
            error.complete(write.of(row));
          } catch (Throwable e) {
            error.completeExceptionally(e);
          }
        });
    Jvm.await("the critical section begins", () -> Files.exists(Path.of("entered")));
    meanwhile.run();
    Files.writeString(Path.of("go"), "");
    check(error.get() == 0, "the kernel could not read the array: errno " + error.get());
    check(Arrays.equals(Files.readAllBytes(Path.of("out")), row.bytes), "other bytes were written");
    Files.delete(Path.of("entered"));
    Files.delete(Path.of("go"));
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

  private static List<Block<Row>> store(int count) {
    return Stream.generate(() -> Jvm.store(RECORDS, at -> new Row(at, null))).limit(count).toList();
  }

  private static void scanFirst(List<Block<Row>> blocks) {
    blocks.subList(0, 9).forEach(it -> it.forEach(row -> check(row.token == null, "")));
  }

  private static void checkOnlyPacked() {
    check(Jvm.counter("only_packed_bytes") > 48 << 20, "few chunks are only packed");
  }

  /** Another reader takes the frame of a chunk that is only packed. */
  private static void loseFrames(Write write) throws Exception {
    List<Block<Row>> blocks = store(12);
    scanFirst(blocks);
    // Before JDK 22, a collection would wait for the end of the critical section.
    Jvm.collectYoung();
    writes(inTheMiddle(blocks.get(10)), write, () -> scanFirst(blocks));
    checkOnlyPacked();
    blocks.forEach(Block::free);
  }

  static void arrayLosesItsFrame() throws Exception {
    loseFrames(Row::writeBytes);
    awaitFreeing();
  }

  static void stringLosesItsFrame() throws Exception {
    loseFrames(row -> writeString(row.text, row.bytes.length));
    awaitFreeing();
  }

  private static Row sharing(Token token) {
    return Jvm.store(100, at -> new Row(at, token)).iterator().next();
  }

  /** From JDK 22 on, a collection may run inside a critical section, and move a shared target. */
  static void sharedTargetMoves() throws Exception {
    Jvm.collectYoung();
    Token token = new Token(7);
    Row row = sharing(token);
    writes(row, Row::writeBytes, Jvm::collectYoung);
    check(row.token == token && token.id() == 7, "the record was not repaired");
  }

  static void sharedTargetMovesBeforeADowncall() throws Throwable {
    Jvm.collectYoung();
    Token token = new Token(7);
    Row row = sharing(token);
    Downcall downcall = new Downcall(row::bytes);
    Jvm.collectYoung();
    downcall.checkThatTheKernelReads();
    check(row.token == token && token.id() == 7, "the record was not repaired");
  }

  private static void writeFromAFreedBlock(MethodHandle write) throws Exception {
    Block<Row> block = Jvm.store(100, at -> new Row(at, null));
    Row row = block.iterator().next();
    block.free();
    CACHE.reclaim();
    // The trial's pause stops this thread until the downcall ends, so another process ends the
    // call.
    String end = "for i in {1..600}; do [ -e entered ] && break; sleep .1; done; sleep 2; touch go";
    new ProcessBuilder("bash", "-c", end).start();
    Write downcall = it -> (int) write.invoke(Foreign.segmentOf(it.bytes), it.bytes.length);
    writes(row, downcall, CACHE::reclaim);
  }

  /** A trial is called for while a downcall has an array of a block that has left the cache. */
  static void trialDuringADowncall() throws Exception {
    writeFromAFreedBlock(Foreign.critical("write_later", "JAVA_INT", "ADDRESS", "JAVA_INT"));
    awaitFreeing();
  }

  private static void loseFramesInADowncall(List<Block<Row>> blocks) throws Throwable {
    scanFirst(blocks);
    Downcall downcall = new Downcall(() -> inTheMiddle(blocks.get(10)).bytes);
    scanFirst(blocks);
    downcall.checkThatTheKernelReads();
    blocks.forEach(Block::free);
  }

  /** The first blocks are stored before any downcall is linked, and the others afterwards. */
  static void arrayLosesItsFrameInADowncall() throws Throwable {
    List<Block<Row>> first = store(12);
    checkOnlyPacked();
    loseFramesInADowncall(first);
    loseFramesInADowncall(store(12));
    check(Jvm.counter("only_packed_bytes") == 0, "chunks are still only packed");
  }
}
