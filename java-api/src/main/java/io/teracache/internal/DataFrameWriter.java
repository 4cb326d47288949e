package io.teracache.internal;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Iterator;
import java.util.List;

/** Writes one block of a DataFrame's batches into the byte space. For one thread. */
final class DataFrameWriter {
  private static final long WRITTEN = 0;

  private final RoomMaker room;

  /** The agent's writer, or 0 before the first batch and after the end. */
  private long writer;

  private DataFrameWriter(RoomMaker room) {
    this.room = room;
  }

  /** Writes the batches for the RDD {@code owner}. */
  static Written<EncodedBatch> write(int owner, Iterator<EncodedBatch> batches, RoomMaker room) {
    DataFrameWriter it = new DataFrameWriter(room);
    try {
      return it.writeAll(owner, batches);
    } catch (IOException e) {
      throw new UncheckedIOException(e.getMessage(), e);
    } finally {
      if (it.writer != 0) {
        it.finish().close();
      }
    }
  }

  private Written<EncodedBatch> writeAll(int owner, Iterator<EncodedBatch> batches)
      throws IOException {
    while (batches.hasNext()) {
      EncodedBatch batch = batches.next();
      if (writer == 0) {
        writer = Native.openFrame(owner, batch.columns().length);
      }
      long outcome = add(batch);
      if (outcome != WRITTEN) {
        Iterator<EncodedBatch> rest = new Replay<>(List.of(List.of(batch).iterator(), batches));
        return new Written<>(finish(), Stop.refusal(outcome), rest);
      }
    }
    if (writer == 0) {
      writer = Native.openFrame(owner, 0);
    }
    return new Written<>(finish(), null, batches);
  }

  /** Returns {@link #WRITTEN}, or the code of a stop for which no room could be made. */
  private long add(EncodedBatch batch) throws IOException {
    byte[][] columns = batch.columns();
    for (int done = 0; done <= columns.length; ) {
      long outcome =
          done < columns.length
              ? Native.addColumn(writer, columns[done])
              : Native.endBatch(writer, batch.rows(), batch.size());
      if (outcome == WRITTEN) {
        done++;
      } else if (!room.makeRoom(Native.frameWritten(writer), Stop.isDiskFull(outcome))) {
        return outcome;
      }
    }
    return WRITTEN;
  }

  private Lease finish() {
    long ending = writer;
    writer = 0;
    return new Lease(Native.finishFrame(ending));
  }
}
