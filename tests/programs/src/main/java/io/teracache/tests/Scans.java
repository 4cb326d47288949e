package io.teracache.tests;

import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.tests.Turmoil.Step;
import java.util.List;
import java.util.Map;

/** Scans 64 MiB over and over, which pushes the other loads' pages out of a small DR2. */
final class Scans implements Turmoil.Load {
  private static final int RECORDS = 1 << 16;
  private static final int NUMBERS = 120;

  private long scans;

  @Override
  public List<Step> steps() {
    Block<long[][]> block = Jvm.store(RECORDS, i -> new long[][] {new long[NUMBERS], {0}});
    return List.of(
        random -> {
          int index = 0;
          for (long[][] record : block) {
            // Writing to each would leave the disk no time for the others.
            if (index++ % 5000 == 0) {
              check(record[0][0]++ == scans && record[1][0] == scans, "a write was lost");
              record[1] = new long[] {scans + 1};
            }
          }
          scans++;
          Thread.sleep(200);
        });
  }

  @Override
  public Map<String, Long> finish() {
    return Map.of("scans", scans);
  }
}
