package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.H2;
import io.teracache.tests.Jvm.Token;
import java.io.File;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.stream.Stream;

/** Things happen to chunks that have frames or packed copies. The cache is three times DR2. */
final class Copies {
  static final boolean PACKS = "packed".equals(System.getProperty("teracache.test.paging"));

  private static final int BLOCKS = 12;
  private static final int RECORDS = 16_000;

  private Copies() {}

  /** About 1 KiB, of which packing leaves a third. */
  static final class Row {
    final long[] numbers = new long[120];
    final Token token;
    long writes;
    long[] note;

    Row(long seed, Token token) {
      Arrays.setAll(numbers, at -> at % 4 == 0 ? mix(seed + at) : at);
      this.token = token;
    }

    private static long mix(long seed) {
      return Long.rotateLeft(seed * 0x9e3779b97f4a7c15L, 31) * 0xbf58476d1ce4e5b9L;
    }

    void read(long seed) {
      check(numbers[0] == mix(seed) && numbers[116] == mix(seed + 116), "a record changed");
      check(numbers[119] == 119, "a record changed");
    }

    void read(long seed, int tokenId) {
      read(seed);
      check(token.id() == tokenId, "a record changed");
    }

    /** Writes a number, and a young object. */
    void write() {
      checkWrites(writes);
      note = new long[] {++writes};
    }

    void checkWrites(long expected) {
      check(writes == expected && (expected == 0 || note[0] == expected), "a write was lost");
    }
  }

  /** Its records share a young token, so the block needs a repair after the next collection. */
  static Block<Row> block(int id, int records) {
    Token token = new Token(id);
    return Jvm.store(records, at -> new Row(1000L * id + at, token));
  }

  /** The number of chunks that readers see in frames now. */
  static long frames() {
    try (Stream<String> maps = Files.lines(Path.of("/proc/self/maps"))) {
      return maps.filter(it -> it.contains(" r--s ") && it.contains("teracache-frames")).count();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static void scan(List<Block<Row>> blocks, long writes) {
    for (int id = 0; id < blocks.size(); id++) {
      int at = 0;
      for (Row row : blocks.get(id)) {
        row.read(1000L * id + at, id);
        row.checkWrites(at++ % 4000 == 0 ? writes : 0);
      }
    }
  }

  private static void scanUntilCopied(List<Block<Row>> blocks, long writes) {
    Jvm.await(
        "chunks have copies",
        () -> {
          scan(blocks, writes);
          long packed = Jvm.counter("packed_original_bytes");
          return frames() > 0 && (!PACKS || packed > CACHE.statistics().liveBytes() * 3 / 4);
        });
    check(PACKS || Jvm.counter("packed_bytes") == 0, "chunks were packed");
  }

  private static List<Block<Row>> copied() {
    List<Block<Row>> blocks = new ArrayList<>();
    while (blocks.size() < BLOCKS) {
      blocks.add(block(blocks.size(), RECORDS));
    }
    scanUntilCopied(blocks, 0);
    return blocks;
  }

  private static void writeToSome(List<Block<Row>> blocks) {
    for (Block<Row> block : blocks) {
      int at = 0;
      for (Row row : block) {
        if (at++ % 4000 == 0) {
          row.write();
        }
      }
    }
  }

  /** Collections move the written objects, and the shared ones, while the chunks have copies. */
  static void writesAndRepairs() {
    List<Block<Row>> blocks = copied();
    for (int writes = 1; writes <= 2; writes++) {
      writeToSome(blocks);
      scanUntilCopied(blocks, writes);
      if (writes == 1) {
        Jvm.collectYoung();
      } else {
        Jvm.collectFully();
      }
      scanUntilCopied(blocks, writes);
    }
    check(Jvm.total("extents_made_stale") > 0, "nothing needed a repair");
    long dr2 = Long.getLong("teracache.dr2");
    Jvm.await("the cache is within DR2", () -> CACHE.residentBytes() < 1.1 * dr2);
  }

  /** A pause rewrites a field in the page cache, while a frame shows the chunk to readers. */
  static void rewrittenUnderAFrame() {
    List<Block<Row>> blocks = copied();
    Jvm.collectFully();
    for (int id = 0; id < BLOCKS; id++) {
      Row first = blocks.get(id).iterator().next();
      first.write();
      // The scan makes the chunk read-only again, and then pushes it out of the page cache.
      blocks.forEach(block -> block.forEach(row -> check(row.token != null, "a record changed")));
      Iterator<Row> reader = blocks.get(id).iterator();
      readWholeFile();
      Jvm.collectYoung();
      reader.next().checkWrites(1);
    }
  }

  static void trialsAndEscapedRecords() {
    List<Block<Row>> blocks = copied();
    Row escaped = blocks.get(3).iterator().next();
    Iterator<Row> reader = blocks.get(5).iterator();
    blocks.forEach(Block::free);
    CACHE.reclaim();
    check(CACHE.statistics().heldBytes() < 3 * RECORDS * 1100L, "blocks were not freed");
    blocks = copied();
    escaped.read(3000, 3);
    for (int at = 0; at < RECORDS; at++) {
      reader.next().read(5000 + at, 5);
    }
    blocks.forEach(Block::free);
    escaped = null;
    reader = null;
    Jvm.await(
        "the disk space and the frames come back",
        () -> {
          CACHE.reclaim();
          return Jvm.counter("disk_bytes") < 1 << 20 && Jvm.counter("buffer_bytes") == 0;
        });
  }

  private static RandomAccessFile cacheFile() throws IOException {
    for (File descriptor : new File("/proc/self/fd").listFiles()) {
      Path link = descriptor.toPath();
      String name = Files.exists(link) ? Files.readSymbolicLink(link).toString() : "";
      if (name.startsWith(Path.of("").toAbsolutePath() + "/") && name.endsWith("(deleted)")) {
        return new RandomAccessFile(descriptor, "rw");
      }
    }
    throw new AssertionError("there is no cache file");
  }

  /** The length of the file's mapped parts, behind which the packed copies lie. */
  private static long mappedLength() throws IOException {
    try (Stream<String> maps = Files.lines(Path.of("/proc/self/maps"))) {
      return maps.filter(it -> it.contains(Path.of("").toAbsolutePath() + "/"))
          .map(it -> it.split("[- ]+"))
          .mapToLong(it -> hex(it[1]) - hex(it[0]) + hex(it[it.length - 5]))
          .max()
          .orElseThrow();
    }
  }

  private static long hex(String digits) {
    return Long.parseLong(digits, 16);
  }

  /** Brings the objects into the page cache, as the kernel or the verifier may. */
  private static void readWholeFile() {
    try (RandomAccessFile file = cacheFile()) {
      byte[] bytes = new byte[1 << 20];
      long end = H2.h1Bytes() + H2.objectLimit();
      while (file.getFilePointer() < end) {
        file.readFully(bytes);
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** The disk changes a page of each packed copy, among the random bytes that no decoder checks. */
  private static void damageCopies() throws IOException {
    try (RandomAccessFile file = cacheFile()) {
      byte[] page = new byte[4096];
      for (long at = mappedLength() + 8192; at + page.length < file.length(); at += 2 << 20) {
        file.seek(at);
        file.readFully(page);
        for (int index = 0; index < page.length; index++) {
          page[index] ^= 1;
        }
        file.seek(at);
        file.write(page);
      }
    }
  }

  static void damagedCopies() throws IOException {
    List<Block<Row>> blocks = copied();
    // These writes give the file the chunks that were only packed.
    blocks.forEach(block -> block.forEach(row -> row.writes = 0));
    scanUntilCopied(blocks, 0);
    damageCopies();
    long before = Jvm.counter("fetched_bytes");
    scan(blocks, 0);
    scanUntilCopied(blocks, 0);
    check(Jvm.counter("fetched_bytes") > before, "no chunk was read again");
  }

  private static void scanNumbers(List<Block<Row>> blocks) {
    for (int id = 0; id < blocks.size(); id++) {
      long seed = 1000L * id;
      for (Row row : blocks.get(id)) {
        row.read(seed++);
      }
    }
  }

  /** Blocks without tokens need no repair, so most of their chunks stay only packed. */
  private static List<Block<Row>> onlyPacked() {
    List<Block<Row>> blocks = new ArrayList<>();
    while (blocks.size() < BLOCKS) {
      long seed = 1000L * blocks.size();
      blocks.add(Jvm.store(RECORDS, at -> new Row(seed + at, null)));
    }
    scanNumbers(blocks);
    check(Jvm.counter("restored_bytes") > 0, "no copy was restored");
    check(Jvm.counter("only_packed_bytes") > 48 << 20, "few chunks are only packed");
    return blocks;
  }

  /** Marking, a full collection and the program reach such chunks through escaped records. */
  static void escapedFromOnlyPacked() {
    List<Block<Row>> blocks = onlyPacked();
    for (int id = BLOCKS - 3; id < BLOCKS; id++) {
      long before = Jvm.counter("only_packed_bytes");
      List<Row> escaped = new ArrayList<>();
      blocks.get(id).forEach(escaped::add);
      blocks.get(id).free();
      scanNumbers(blocks.subList(0, BLOCKS - 3));
      if (id == BLOCKS - 2) {
        CACHE.reclaim();
      } else if (id == BLOCKS - 1) {
        Jvm.collectFully();
      }
      for (int at = 0; at < RECORDS; at++) {
        escaped.get(at).read(1000L * id + at);
      }
      check(Jvm.counter("only_packed_bytes") < before, "no chunk was written out");
    }
  }

  static void damagedOnlyCopies() throws IOException {
    List<Block<Row>> blocks = onlyPacked();
    damageCopies();
    scanNumbers(blocks);
  }
}
