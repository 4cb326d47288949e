package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.tests.Turmoil.Step;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.LongAdder;

/**
 * Caches random graphs, which share objects with earlier ones, and has several readers compare them
 * with their originals. The readers are virtual threads where the JDK has them.
 */
final class RandomGraphs implements Turmoil.Load {
  private final LongAdder compared = new LongAdder();
  private final LongAdder graphs = new LongAdder();
  private final ExecutorService readers = readers();

  private static ExecutorService readers() {
    try {
      return (ExecutorService)
          Executors.class.getMethod("newVirtualThreadPerTaskExecutor").invoke(null);
    } catch (ReflectiveOperationException e) {
      check(Runtime.version().feature() < 21, "no virtual threads: " + e);
      return Executors.newCachedThreadPool();
    }
  }

  private final class Generations implements Step {
    private Block<Object> block;
    private List<Object> twins = List.of();

    @Override
    public void run(Random random) throws Exception {
      replace(random);
      if (random.nextInt(4) == 0) {
        CACHE.reclaim();
      }
      List<Callable<Long>> comparisons = new ArrayList<>();
      for (long seed : random.longs(3).toArray()) {
        comparisons.add(() -> new Comparison(seed).run(twins, block.iterator()));
      }
      for (Future<Long> objects : readers.invokeAll(comparisons)) {
        compared.add(objects.get());
      }
      graphs.increment();
    }

    private void replace(Random random) throws Exception {
      List<Object> cached = new ArrayList<>();
      if (block != null) {
        block.forEach(cached::add);
        block.free();
      }
      // Every few generations start afresh, so that the twins do not fill H1.
      boolean shares = random.nextInt(4) > 0;
      long seed = random.nextLong();
      Graphs maker = new Graphs();
      List<Object> records = maker.records(seed, shares ? cached : List.of());
      twins = maker.records(seed, shares ? twins : List.of());
      block = Jvm.store(records.size(), records::get);
    }
  }

  @Override
  public List<Step> steps() {
    return List.of(new Generations(), new Generations());
  }

  @Override
  public Map<String, Long> finish() {
    readers.shutdown();
    long unloaded = ManagementFactory.getClassLoadingMXBean().getUnloadedClassCount();
    return Map.of("graphs", graphs.sum(), "compared", compared.sum(), "unloaded", unloaded);
  }
}
