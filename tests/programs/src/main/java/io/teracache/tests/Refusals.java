package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.BlockRefusedException;
import io.teracache.Refusal;
import io.teracache.internal.blocks.BlockStore;
import io.teracache.internal.blocks.Put;
import io.teracache.internal.blocks.RecordOwner;
import io.teracache.internal.blocks.Written;
import io.teracache.tests.Jvm.Token;
import java.io.StringReader;
import java.lang.ref.WeakReference;
import java.util.Iterator;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.IntFunction;

/** A block that is refused, early or late, gives back every record and all of its space. */
final class Refusals {
  private static final int RECORDS = 40_000;
  static final RecordOwner PLAIN = new RecordOwner() {};

  private static final BlockStore EMPTY = Jvm.newStore();

  private record Numbered(int id, Object part) {}

  private Refusals() {}

  static void expect(Refusal reason, RecordOwner owner, IntFunction<Object> make) {
    Written<Object> written = Put.writeUnlisted(EMPTY, 1, Jvm.records(RECORDS, make), owner);
    check(written.refusal() == reason, written.refusal() + " instead of " + reason);
    checkAllAreThere(written.takeAll());
  }

  private static void checkAllAreThere(Iterator<Object> records) {
    CACHE.reclaim();
    int count = 0;
    for (; records.hasNext(); count++) {
      Object record = records.next();
      check(!(record instanceof Numbered n) || n.id() == count, "records are out of order");
    }
    check(count == RECORDS, "records were lost");
  }

  private static void expectFrom(
      int first, Refusal reason, RecordOwner owner, IntFunction<Object> part) {
    expect(reason, owner, i -> new Numbered(i, i < first ? null : part.apply(i - first)));
  }

  /** The copier asks about a class once it has written the record, and has met its first part. */
  private static void expectMeddling(Refusal reason, Consumer<Object[]> meddle) {
    class Late {}
    Object[] record = {new Object(), new Late()};
    RecordOwner meddler =
        new RecordOwner() {
          @Override
          public boolean excludes(Class<?> type) {
            if (type == Late.class) {
              meddle.accept(record);
            }
            return false;
          }
        };
    expect(reason, meddler, i -> new Numbered(i, i == 9000 ? record : null));
  }

  static void lockedMeanwhile() {
    expectMeddling(
        Refusal.LOCKED_MEANWHILE,
        record -> {
          CompletableFuture<Void> locked = new CompletableFuture<>();
          Runnable hold =
              () -> {
                synchronized (record[0]) {
                  locked.complete(null);
                  new CompletableFuture<>().join();
                }
              };
          Jvm.daemon(hold);
          locked.join();
        });
  }

  static void changedMeanwhile() {
    CACHE.setVerify(true);
    expectMeddling(Refusal.COPY_DIFFERS, record -> record[0] = null);
  }

  private static void refusedByARegion() {
    try {
      CACHE.newRegion().store(Jvm.records(RECORDS, i -> new Numbered(i, new byte[4000])));
      throw new AssertionError("not refused");
    } catch (BlockRefusedException e) {
      check(e.reason() == Refusal.CAPACITY, "refused for " + e.reason());
      checkAllAreThere(e.records());
    }
  }

  static void everyReason() {
    Object shared = new Object();
    RecordOwner withoutRoom =
        new RecordOwner() {
          @Override
          public boolean hold(Object[] records) {
            return false;
          }
        };
    for (int first : new int[] {0, 4095, 4096, 20_000}) {
      expectFrom(
          first, Refusal.HOLDS_REFERENCE, PLAIN, i -> i == 0 ? new WeakReference<>(i) : null);
      // Refused after a large array has been written.
      expectFrom(
          first,
          Refusal.HOLDS_REFERENCE,
          PLAIN,
          i -> i == 0 ? new byte[5 << 20] : i == 1 ? new WeakReference<>(i) : null);
      expectFrom(first, Refusal.TOO_MANY_BACK_REFERENCES, PLAIN, Token::new);
      expectFrom(first, Refusal.SHARED_RECORDS_TOO_LARGE, withoutRoom, i -> shared);
      expectFrom(first, Refusal.CAPACITY, PLAIN, i -> new byte[4000]);
      // Refused while the records are copied as one graph.
      expectFrom(
          first, Refusal.HOLDS_REFERENCE, PLAIN, i -> i == 9000 ? new WeakReference<>(i) : shared);
    }
    expect(Refusal.CLOSEABLE_RECORD, PLAIN, i -> new StringReader(""));
    refusedByARegion();
    CACHE.reclaim();
    check(CACHE.statistics().heldBytes() == 0, "space did not come back");
  }
}
