package io.teracache.tests;

import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.TimeUnit;

/** Repeats steps, each on a thread of its own, while all kinds of collection run. */
final class Turmoil {
  interface Step {
    void run(Random random) throws InterruptedException;
  }

  private static volatile boolean running = true;

  private Turmoil() {}

  /** The arguments are the seconds to run, and a seed. A step that throws ends the process. */
  static void run(String[] args, List<Step> steps) throws InterruptedException {
    Random seeds = new Random(Long.parseLong(args[1]));
    List<Thread> threads = new ArrayList<>();
    steps.forEach(step -> threads.add(repeat(step, seeds.nextLong())));
    threads.add(repeat(makeGarbage(), seeds.nextLong()));
    TimeUnit.SECONDS.sleep(Long.parseLong(args[0]));
    running = false;
    for (Thread thread : threads) {
      thread.join();
    }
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
        Jvm.collectFully();
        fullAt[0] = System.nanoTime() + TimeUnit.SECONDS.toNanos(4);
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
              } catch (InterruptedException | RuntimeException | Error e) {
                e.printStackTrace();
                Runtime.getRuntime().halt(1);
              }
            });
    thread.start();
    return thread;
  }
}
