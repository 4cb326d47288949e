package io.teracache.internal.blocks;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.util.ArrayList;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class ReplayTest {
  @Test
  void givesAllPartsInOrderAndSkipsEmptyOnes() {
    Stream<List<Integer>> parts = Stream.of(List.of(), List.of(1, 2), List.of(), List.of(3));
    Replay<Integer> replay = new Replay<>(parts.map(List::iterator).toList());
    List<Integer> seen = new ArrayList<>();
    replay.forEachRemaining(seen::add);
    assertEquals(List.of(1, 2, 3), seen);
    assertThrows(NoSuchElementException.class, replay::next);
  }
}
