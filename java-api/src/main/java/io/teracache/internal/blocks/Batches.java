package io.teracache.internal.blocks;

import com.sun.management.ThreadMXBean;
import java.lang.management.ManagementFactory;
import java.util.Arrays;
import java.util.Iterator;

/** Groups records into batches that are small enough to take little of H1. Not thread-safe. */
final class Batches<T> {
  private static final int MOST_RECORDS = 4096;

  /** A batch ends early once making it has allocated this much. Sizing records would cost more. */
  private static final long MOST_BYTES = 4 << 20;

  private static final int RECORDS_BETWEEN_LOOKS = 32;

  /** The JVM does not say what a virtual thread has allocated. */
  private static final int RECORDS_WHERE_UNMEASURED = 128;

  private static final ThreadMXBean THREADS = (ThreadMXBean) ManagementFactory.getThreadMXBean();

  private final Iterator<? extends T> records;

  Batches(Iterator<? extends T> records) {
    this.records = records;
  }

  /** A new array of the next records, or null after the last. */
  Object[] next() {
    Object[] batch = new Object[MOST_RECORDS];
    long start = THREADS.getCurrentThreadAllocatedBytes();
    int count = 0;
    while (count < MOST_RECORDS && records.hasNext()) {
      batch[count++] = records.next();
      boolean isPowerOfTwo = (count & (count - 1)) == 0;
      if (start < 0 && count == RECORDS_WHERE_UNMEASURED) {
        break;
      }
      if ((isPowerOfTwo || count % RECORDS_BETWEEN_LOOKS == 0)
          && THREADS.getCurrentThreadAllocatedBytes() - start >= MOST_BYTES) {
        break;
      }
    }
    return count == MOST_RECORDS ? batch : count == 0 ? null : Arrays.copyOf(batch, count);
  }

  /** The records that are in no batch yet. */
  Iterator<? extends T> rest() {
    return records;
  }
}
