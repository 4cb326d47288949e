package io.teracache.internal.blocks;

import io.teracache.internal.Native;
import java.io.IOException;
import java.io.InputStream;
import java.lang.ref.Cleaner;
import java.lang.ref.Reference;
import java.nio.ByteBuffer;
import java.util.Objects;
import java.util.function.Supplier;

/**
 * Reads a block of bytes under a lease, which ends with the last byte. Any thread may use it.
 *
 * <p>Whoever opens it either calls {@link #suspend} when its reader should be done, or {@link
 * #endWhenUnreachable}. A reader that comes later gets a new lease if the block is still there, and
 * otherwise an exception: never another block's bytes.
 */
public class LeasedStream extends InputStream {
  private static final ByteBuffer NONE = ByteBuffer.allocate(0).asReadOnlyBuffer();

  /** Holds the Cleaner, so that its thread starts only when a stream needs it. */
  private static final class Backstop {
    static final Cleaner CLEANER = Cleaner.create();
  }

  private final Supplier<Lease> renewal;

  /** Null while the stream is suspended, and after its end. */
  private Lease lease;

  private boolean hasEnded;
  private ByteBuffer segment = NONE;
  private int nextSegment;

  /** Takes over {@code lease}. {@code renewal} gives another on the same block, or null. */
  public LeasedStream(Lease lease, Supplier<Lease> renewal) {
    this.lease = lease;
    this.renewal = renewal;
  }

  /** Makes sure that the lease is closed once the stream is unreachable. */
  public synchronized void endWhenUnreachable() {
    if (lease != null) {
      Backstop.CLEANER.register(this, lease::close);
    }
  }

  /** Ends the lease, until the next read. */
  public synchronized void suspend() {
    if (lease != null) {
      lease.close();
      lease = null;
    }
  }

  /** Returns whether {@code segment} now has a byte, under a lease. */
  private boolean advance() throws IOException {
    if (lease == null && !hasEnded) {
      lease = renewal.get();
      if (lease == null) {
        throw new IOException(
            "a cached block was read after its task had ended, and has left the cache since;"
                + " finish reading a partition within its task");
      }
      endWhenUnreachable();
    }
    if (!hasEnded && !segment.hasRemaining()) {
      segment = lease.segment(nextSegment++);
      if (segment == null) {
        close();
      }
    }
    return !hasEnded;
  }

  /** Checks for failed disk writes after each segment, since a peer may receive these bytes. */
  private int checked(int result) {
    if (!segment.hasRemaining()) {
      Native.checkWriteback();
    }
    return result;
  }

  @Override
  public synchronized int read() throws IOException {
    try {
      return advance() ? checked(Byte.toUnsignedInt(segment.get())) : -1;
    } finally {
      Reference.reachabilityFence(this);
    }
  }

  @Override
  public synchronized int read(byte[] into, int start, int most) throws IOException {
    Objects.checkFromIndexSize(start, most, into.length);
    try {
      if (most == 0 || !advance()) {
        return most == 0 ? 0 : -1;
      }
      int count = Math.min(most, segment.remaining());
      segment.get(into, start, count);
      return checked(count);
    } finally {
      Reference.reachabilityFence(this);
    }
  }

  /** Returns 0 only at the end, because Netty's {@code ChunkedStream} sizes reads by this. */
  @Override
  public synchronized int available() throws IOException {
    return advance() ? segment.remaining() : 0;
  }

  @Override
  public synchronized void close() {
    hasEnded = true;
    segment = NONE;
    suspend();
  }
}
