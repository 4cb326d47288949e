package io.teracache.internal;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;

/** Writes one block into the byte space. For one thread. */
final class ByteWriter {
  /** The agent's writer, or 0 once it has ended. */
  private long writer;

  private ByteWriter(int owner) {
    writer = Native.openBytes(owner);
  }

  /** Writes the pieces, one behind the other, for the RDD {@code owner}. */
  static Written<byte[]> write(int owner, Iterator<byte[]> pieces, RoomMaker room) {
    ByteWriter it = new ByteWriter(owner);
    try {
      return it.writeAll(pieces, room);
    } catch (IOException e) {
      throw new UncheckedIOException(e.getMessage(), e);
    } finally {
      if (it.writer != 0) {
        Native.abortBytes(it.writer);
      }
    }
  }

  private Written<byte[]> writeAll(Iterator<byte[]> pieces, RoomMaker room) throws IOException {
    while (pieces.hasNext()) {
      byte[] piece = pieces.next();
      for (int done = 0; done < piece.length; ) {
        long taken = Native.append(writer, piece, done, piece.length - done);
        if (taken >= 0) {
          done += (int) taken;
        } else if (!room.makeRoom(Native.bytesWritten(writer), Stop.isDiskFull(taken))) {
          byte[] left = Arrays.copyOfRange(piece, done, piece.length);
          Iterator<byte[]> rest = new Replay<>(List.of(List.of(left).iterator(), pieces));
          return new Written<>(finish(), Stop.refusal(taken), rest);
        }
      }
    }
    return new Written<>(finish(), null, pieces);
  }

  private Lease finish() throws IOException {
    long ending = writer;
    writer = 0;
    return new Lease(Native.finishBytes(ending));
  }
}
