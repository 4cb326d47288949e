package io.teracache.tests;

import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import java.lang.management.ManagementFactory;
import java.lang.ref.Cleaner;
import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.lang.ref.WeakReference;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntFunction;
import java.util.function.IntSupplier;
import java.util.stream.IntStream;
import javax.management.JMException;
import javax.management.MBeanServer;
import javax.management.ObjectName;

/** What waits for the death of a record's part acts once the block is freed, and not before. */
final class Deaths {
  private static final int RECORDS = 5000;
  private static final AtomicInteger released = new AtomicInteger();

  private Deaths() {}

  private static void expect(IntFunction<Object> part, IntSupplier count) {
    Block<Object[]> block = Jvm.store(RECORDS, i -> new Object[] {part.apply(i)});
    check(Jvm.CACHE.contains(block.iterator().next()), "the record is not in H2");
    Jvm.collectFully();
    Jvm.collectYoung();
    check(count.getAsInt() == 0, "released while it was cached");
    block.free();
    Jvm.CACHE.reclaim();
    Jvm.collectFully();
    Jvm.await("all are released", () -> count.getAsInt() == RECORDS);
  }

  private static Object cleaned(Cleaner cleaner) {
    Object handle = new long[1];
    cleaner.register(handle, released::incrementAndGet);
    return handle;
  }

  static void cleaners() {
    Cleaner cleaner = Cleaner.create();
    expect(i -> cleaned(cleaner), released::get);
  }

  /** The agent leaves a small block alone for a second after a cycle. If that passes, try again. */
  static void systemGcIsATrial() {
    Cleaner cleaner = Cleaner.create();
    for (int tries = 1; tries <= 5; tries++) {
      Block<Object[]> block = Jvm.store(1, i -> new Object[] {cleaned(cleaner)});
      Jvm.collectFully();
      Jvm.store(1, i -> "for the agent's own cycle").free();
      Jvm.CACHE.reclaim();
      long cycles = Jvm.CACHE.statistics().cycles();
      block.free();
      System.gc();
      Jvm.await("the block is freed", () -> Jvm.CACHE.statistics().heldBytes() == 0);
      System.gc();
      if (Jvm.CACHE.statistics().cycles() == cycles) {
        int expected = tries;
        Jvm.await("the cleaner has run", () -> released.get() == expected);
        return;
      }
    }
    throw new AssertionError("the block waited for one of the agent's cycles");
  }

  static void cleanersFromBeforeTheStart() {
    Cleaner cleaner = Cleaner.create();
    List<Object> handles = new ArrayList<>();
    while (handles.size() < RECORDS) {
      handles.add(cleaned(cleaner));
    }
    expect(i -> handles.set(i, null), released::get);
  }

  /** Its cleaner frees its memory, which the next buffers would then take. */
  static void directBuffers() {
    IntFunction<ByteBuffer> make = i -> ByteBuffer.allocateDirect(4096).putLong(0, i).duplicate();
    Block<ByteBuffer> block = Jvm.store(RECORDS, make);
    Jvm.collectFully();
    Jvm.sink = IntStream.range(-RECORDS, 0).mapToObj(make).toList();
    int expected = 0;
    for (ByteBuffer buffer : block) {
      check(Jvm.CACHE.contains(buffer) && buffer.getLong(0) == expected++, "its memory was freed");
    }
  }

  static void weakReferences() {
    ReferenceQueue<Object> queue = new ReferenceQueue<>();
    List<Reference<Object>> references = new ArrayList<>();
    expect(
        i -> {
          Object handle = new long[1];
          references.add(new WeakReference<>(handle, queue));
          return handle;
        },
        () -> (int) references.stream().filter(it -> it.refersTo(null)).count());
  }

  /** Each is reported to the agent, which must not keep what it has learnt of them all. */
  static void manyReferencesToOneObject() throws JMException {
    ReferenceQueue<Object> queue = new ReferenceQueue<>();
    Jvm.store(1, i -> "H2 has started");
    for (int i = 0; i < 1_000_000; i++) {
      Jvm.sink = new WeakReference<>(released, queue);
    }
    Jvm.collectYoung();
    MBeanServer server = ManagementFactory.getPlatformMBeanServer();
    ObjectName commands = new ObjectName("com.sun.management:type=DiagnosticCommand");
    String[] signature = {String[].class.getName()};
    for (int looks = 0; ; looks++) {
      String dump = (String) server.invoke(commands, "threadPrint", new Object[1], signature);
      long handles = Long.parseLong(dump.replaceAll("(?s).*weak refs: (\\d+).*", "$1"));
      if (handles < 10_000) {
        return;
      }
      check(looks < 100, handles + " weak handles are left");
      Jvm.collectYoung();
    }
  }

  private static class Finalized {
    @Override
    @SuppressWarnings({"deprecation", "removal"})
    protected void finalize() {
      released.incrementAndGet();
    }
  }

  static void finalizers() {
    expect(i -> new Finalized() {}, released::get);
  }
}
