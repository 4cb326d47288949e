package io.teracache.internal.blocks;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class BatchesTest {
  @Test
  void smallRecordsFillWholeBatchesAndTheLastIsCutToSize() {
    Batches<Integer> batches = new Batches<>(IntStream.range(0, 5000).iterator());
    assertEquals(4096, batches.next().length);
    Object[] last = batches.next();
    assertEquals(904, last.length);
    assertEquals(4999, last[903]);
    assertNull(batches.next());
  }

  @Test
  void aBatchOfLargeRecordsEndsEarlyAndLeavesTheRest() {
    Batches<byte[]> batches =
        new Batches<>(IntStream.range(0, 100).mapToObj(i -> new byte[(1 << 20) + i]).iterator());
    int taken = batches.next().length;
    assertTrue(taken <= 4, taken + " MiB in one batch");
    assertEquals((1 << 20) + taken, batches.rest().next().length);
  }
}
