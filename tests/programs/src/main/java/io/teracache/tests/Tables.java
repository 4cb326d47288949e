package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.Refusal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;

/** Records that reach so many objects that the copier's tables count for the budget. */
final class Tables {
  private record Link(Object value, Link next) {}

  private Tables() {}

  private static Link chain(int length, boolean isBoxed) {
    Link first = null;
    for (int i = 0; i < length; i++) {
      first = new Link(isBoxed ? (Object) i : new int[] {i}, first);
    }
    return first;
  }

  private static void checkChain(Link link, int length) {
    check(CACHE.contains(link), "a record is not in H2");
    for (; link != null; link = link.next()) {
      int value = link.value() instanceof int[] array ? array[0] : (Integer) link.value();
      check(value == --length, "a record changed");
    }
    check(length == 0, "a record was cut short");
  }

  private static void checkPeakWithinBudget() throws IOException {
    try (Stream<String> lines = Files.lines(Path.of("/proc/self/status"))) {
      String peak = lines.filter(it -> it.startsWith("VmHWM")).findAny().orElseThrow();
      check(Long.parseLong(peak.split("\\s+")[1]) << 10 <= Long.getLong("teracache.dram"), peak);
    }
  }

  /** All the tables at once would exceed the budget. */
  static void copiersTakeTurns() throws IOException {
    int length = 1_500_000;
    List<Link> chains = Stream.of(true, false, false, false).map(it -> chain(length, it)).toList();
    List<CompletableFuture<Block<Link>>> blocks =
        chains.stream()
            .map(it -> CompletableFuture.supplyAsync(() -> Jvm.store(1, i -> it), Jvm::daemon))
            .toList();
    blocks.forEach(block -> checkChain(block.join().iterator().next(), length));
    checkPeakWithinBudget();
  }

  /** The table alone would exceed what the record leaves of the budget. */
  static void aGraphThatIsTooLargeIsRefused() throws IOException {
    Link chain = chain(6_000_000, false);
    Refusals.expect(Refusal.GRAPH_TOO_LARGE, Refusals.PLAIN, i -> i == 5 ? chain : null);
    checkPeakWithinBudget();
  }
}
