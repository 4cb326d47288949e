package io.teracache.tests;

import io.teracache.Statistics;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/**
 * Runs loads while all kinds of collection run, and prints what they counted as JSON. Arguments:
 * seconds, a seed, and the loads' class names. A step that throws ends the process.
 */
public final class Turmoil {
  interface Step {
    void run(Random random) throws Exception;
  }

  interface Load {
    /** Each is repeated on a thread of its own. */
    List<Step> steps();

    Map<String, Long> finish();
  }

  private static volatile boolean running = true;

  private Turmoil() {}

  public static void main(String[] args) throws InterruptedException, ReflectiveOperationException {
    List<Load> loads = new ArrayList<>();
    for (String name : List.of(args).subList(2, args.length)) {
      Class<?> load = Class.forName("io.teracache.tests." + name);
      loads.add((Load) load.getDeclaredConstructor().newInstance());
    }
    Random seeds = new Random(Long.parseLong(args[1]));
    List<Thread> threads = new ArrayList<>();
    loads.forEach(it -> it.steps().forEach(step -> threads.add(repeat(step, seeds.nextLong()))));
    threads.add(repeat(makeGarbage(), seeds.nextLong()));
    TimeUnit.SECONDS.sleep(Long.parseLong(args[0]));
    running = false;
    for (Thread thread : threads) {
      thread.join();
    }
    Map<String, Long> counts = new TreeMap<>();
    loads.forEach(load -> counts.putAll(load.finish()));
    Statistics totals = Jvm.CACHE.statistics();
    counts.put("pauses", totals.pauses());
    counts.put("verified", Jvm.total("verified_pauses"));
    counts.put("rewritten", Jvm.total("fields_rewritten"));
    counts.put("stale", Jvm.total("extents_made_stale"));
    counts.put("reclaimed", totals.reclaimedBytes());
    System.out.println(
        counts.entrySet().stream()
            .map(count -> "\"%s\": %d".formatted(count.getKey(), count.getValue()))
            .collect(Collectors.joining(", ", "{", "}")));
  }

  /** Objects that live long enough to grow old, so that mixed collections have work. */
  private static Step makeGarbage() {
    Object[] ring = new Object[40_000];
    long[] fullAt = {System.nanoTime() + TimeUnit.SECONDS.toNanos(3)};
    return random -> {
      for (int i = 0; i < 1000; i++) {
        ring[random.nextInt(ring.length)] = new long[100];
      }
      if (System.nanoTime() > fullAt[0]) {
        Jvm.collectFullyBesideWriters();
        fullAt[0] = System.nanoTime() + TimeUnit.SECONDS.toNanos(4);
      }
      if (random.nextInt(300) == 0) {
        // The program's own calls begin trials too.
        System.gc();
      }
      Thread.sleep(2);
    };
  }

  private static Thread repeat(Step step, long seed) {
    Thread thread =
        new Thread(
            () -> {
              try {
                for (Random random = new Random(seed); running; ) {
                  step.run(random);
                }
              } catch (Exception | Error e) {
                e.printStackTrace();
                Runtime.getRuntime().halt(1);
              }
            });
    thread.start();
    return thread;
  }
}
