package io.teracache.tests;

import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import java.util.concurrent.TimeUnit;

/** A pause's work does not grow with the records that point into H1, or that are written. */
final class Writes {
  private static final int RECORDS = 1_000_000;
  private static final String[] SCHEMA = {"id", "value"};

  private Writes() {}

  private static final class Row {
    int id;
    Object first;
    Object second;

    Row(int id, Object first, Object second) {
      this.id = id;
      this.first = first;
      this.second = second;
    }
  }

  static long rootsAfterAPause() {
    Jvm.collectYoung();
    return Jvm.counter("roots");
  }

  static void sharedTargets() {
    Block<Row> block = Jvm.store(RECORDS, i -> new Row(i, SCHEMA, TimeUnit.values()[i % 7]));
    check(rootsAfterAPause() < 100, "a target is rooted more than once");
    Jvm.collectFully();
    for (Row row : block) {
      check(row.first == SCHEMA && row.second == TimeUnit.values()[row.id % 7], "a target changed");
    }
  }

  static void lazyVals() {
    Block<Row> block = Jvm.store(RECORDS, i -> new Row(i, null, null));
    block.forEach(row -> row.first = new int[] {row.id});
    Jvm.await("the values are settled", () -> rootsAfterAPause() < 1000);
    check(Jvm.counter("written_fields") == RECORDS, "writes were not counted");
    long rewritten = Jvm.total("fields_rewritten");
    Jvm.collectFully();
    check(Jvm.total("fields_rewritten") > rewritten, "no settled value moved");
    block.forEach(row -> check(((int[]) row.first)[0] == row.id, "a value changed"));
  }

  /** Each round replaces the object of the last, which must then be let go. */
  static void oneObjectWrittenEverywhere() {
    Block<Row> block = Jvm.store(RECORDS, i -> new Row(i, null, null));
    for (int round = 0; round < 20; round++) {
      long[] model = new long[1 << 20];
      block.forEach(row -> row.first = model);
      Jvm.collectYoung();
      check(Jvm.counter("written_fields") < 1000, "each field is tracked");
      block.forEach(row -> check(row.first == model, "a write was lost"));
    }
  }

  /** This allocates nothing, so there is no pause until all of H2 has been written. */
  static void numbersWrittenEverywhere() {
    Block<Row> block = Jvm.store(2 * RECORDS, i -> new Row(i, null, null));
    Jvm.collectYoung();
    block.forEach(row -> row.id++);
    Jvm.collectYoung();
    long scanned = Jvm.counter("most_dirty_bytes");
    long allowed = (Runtime.getRuntime().availableProcessors() + 1) * (4L << 20);
    check(scanned < allowed, "one pause scanned " + scanned + " bytes");
    int expected = 1;
    for (Row row : block) {
      check(row.id == expected++, "a write was lost");
    }
  }
}
