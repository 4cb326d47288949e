package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.H2;
import io.teracache.internal.blocks.BlockKind;
import io.teracache.internal.blocks.BlockStore;
import io.teracache.internal.blocks.BlockStore.Key;
import io.teracache.internal.blocks.Lease;
import io.teracache.internal.blocks.LeasedStream;
import io.teracache.internal.blocks.Put;
import io.teracache.internal.blocks.RecordOwner;
import io.teracache.internal.blocks.Written;
import io.teracache.tests.Turmoil.Step;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.StampedLock;
import java.util.function.IntFunction;

/**
 * Thirty-two threads use one store as an executor's tasks do, in both spaces. They offer it about
 * twice its capacity. As in Spark, each block has a lock, which its readers give up early.
 */
final class Crowd implements Turmoil.Load, BlockStore.Host {
  private static final int THREADS = 32;
  private static final int RDDS = 24;
  private static final int PARTITIONS = 8;
  private static final int RECORD_BYTES = 1024;

  private static final class TaskFailure extends RuntimeException {
    private static final long serialVersionUID = 1;
  }

  /** What was put under a key. Each record's numbers follow from the seed. */
  private record Contents(long seed, int records) {
    long[] record(int index) {
      long[] numbers = new long[RECORD_BYTES / Long.BYTES];
      Arrays.fill(numbers, seed + index);
      return numbers;
    }

    byte[] bytes(int index) {
      ByteBuffer bytes = ByteBuffer.allocate(RECORD_BYTES);
      bytes.asLongBuffer().put(record(index));
      return bytes.array();
    }
  }

  private final long capacity = CACHE.statistics().capacityBytes();
  private final BlockStore store =
      new BlockStore(
          "{\"spark.teracache.quota.bucket.0\": \"%db\"}".formatted(capacity / 8),
          H2.configuredCapacity());
  private final Map<Key, StampedLock> locks = new ConcurrentHashMap<>();
  private final Map<Key, Contents> contents = new ConcurrentHashMap<>();
  private final Map<String, Long> counts = new ConcurrentHashMap<>();

  private void count(String event) {
    counts.merge(event, 1L, Long::sum);
  }

  private StampedLock lock(Key key) {
    return locks.computeIfAbsent(key, it -> new StampedLock());
  }

  @Override
  public boolean drop(Key key) {
    long stamp = lock(key).tryWriteLock();
    try {
      return stamp != 0 && store.remove(key.rdd(), key.partition());
    } finally {
      if (stamp != 0) {
        lock(key).unlockWrite(stamp);
      }
    }
  }

  private static <T> Iterator<T> source(Contents block, int failAt, IntFunction<T> make) {
    return Jvm.records(
        block.records,
        index -> {
          if (index == failAt) {
            throw new TaskFailure();
          }
          return make.apply(index);
        });
  }

  private void fill(Key key, Random random) {
    int most = (int) (8 * capacity / RDDS / PARTITIONS / RECORD_BYTES);
    Contents block = new Contents(random.nextLong(), random.nextInt(most) >> random.nextInt(2));
    int failAt = random.nextInt(10 * most);
    long stamp = lock(key).writeLock();
    BlockKind kind = key.rdd() % 2 == 0 ? BlockKind.BYTES : BlockKind.OBJECTS;
    try (Put put = new Put(store, this, key.rdd(), key.partition(), kind, "" + key.rdd() % 3)) {
      if (put.refusal().isPresent() || store.sizeOf(key.rdd(), key.partition()) >= 0) {
        return;
      }
      Written<?> written =
          kind == BlockKind.BYTES
              ? put.writeBytes(source(block, failAt, block::bytes))
              : put.writeObjects(source(block, failAt, block::record), new RecordOwner() {});
      try (Lease lease = written.block()) {
        if (written.refusal() != null || random.nextInt(10) == 0) {
          count(put.abandon(written).isPresent() ? "refused" : "cancelled");
        } else {
          contents.put(key, block);
          count(put.commit(lease, 1, false).isPresent() ? "refused" : "stored_" + lease.kind());
        }
      }
    } catch (TaskFailure expected) {
      count("failed");
    } finally {
      lock(key).unlockWrite(stamp);
    }
  }

  private void read(Key key, Random random) throws IOException {
    long stamp = lock(key).readLock();
    Lease lease = store.acquire(key.rdd(), key.partition());
    Contents block = contents.get(key);
    lock(key).unlockRead(stamp);
    if (lease == null) {
      return;
    }
    BlockKind kind = lease.kind();
    Iterator<long[]> records = kind == BlockKind.BYTES ? null : lease.records();
    try (LeasedStream bytes = new LeasedStream(lease, () -> null)) {
      if (records != null) {
        lease.close();
      }
      int wanted = random.nextBoolean() ? block.records : random.nextInt(block.records + 1);
      for (int index = 0; index < wanted; index++) {
        boolean isIntact =
            records == null
                ? Arrays.equals(bytes.readNBytes(RECORD_BYTES), block.bytes(index))
                : Arrays.equals(records.next(), block.record(index));
        check(isIntact, "a reader saw another block's data");
        if (index == wanted / 2 && random.nextInt(8) == 0 && drop(key)) {
          count("read_after_removal");
        }
      }
      boolean hasMore = records == null ? bytes.read() >= 0 : records.hasNext();
      check(hasMore == wanted < block.records, "a block has another length");
    }
    count("read_" + kind);
  }

  private void unpersist(int rdd) {
    for (int partition = 0; partition < PARTITIONS; partition++) {
      StampedLock lock = lock(new Key(rdd, partition));
      long stamp = lock.writeLock();
      store.remove(rdd, partition);
      lock.unlockWrite(stamp);
    }
    count("unpersisted");
  }

  private void act(Random random) throws IOException {
    Key key = new Key(random.nextInt(RDDS), random.nextInt(PARTITIONS));
    int choice = random.nextInt(200);
    if (choice < 100) {
      fill(key, random);
    } else if (choice < 190) {
      read(key, random);
    } else if (choice < 196) {
      store.restoreHeadroom(this);
    } else if (choice < 199) {
      store.setOrder("{\"ranks\": {\"%d\": 1}, \"is_strict\": false}".formatted(key.rdd()));
      store.survey();
    } else {
      unpersist(key.rdd());
    }
    check(CACHE.statistics().diskBytes() <= capacity + (4 << 20), "the file exceeds the capacity");
  }

  @Override
  public List<Step> steps() {
    return Collections.nCopies(THREADS, this::act);
  }

  @Override
  public Map<String, Long> finish() {
    BlockStore.Changes all = store.takeChanges(true);
    long bytes =
        store.keys().stream().mapToLong(it -> store.sizeOf(it.rdd(), it.partition())).sum();
    for (var rows : List.of(all.rdds(), all.buckets())) {
      check(rows.stream().mapToLong(it -> it.get("bytes")).sum() == bytes, "a total is wrong");
    }
    check(CACHE.statistics().liveBytes() == bytes, "a lease or a writer was left behind");
    check(all.buckets().get(all.names().indexOf("0")).get("peak") <= capacity / 8, "over a quota");
    store.close();
    Jvm.await(
        "all space comes back",
        () -> {
          CACHE.reclaim();
          return CACHE.statistics().heldBytes() == 0;
        });
    Map<String, Long> result = new TreeMap<>(counts);
    result.put("evicted", all.totals().get("blocks_evicted"));
    return result;
  }
}
