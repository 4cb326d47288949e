package io.teracache.internal;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.teracache.Refusal;
import java.util.List;
import org.junit.jupiter.api.Test;

class LayoutTest {
  private final Layout layout = new Layout(List.of("disk_full", "capacity"));

  @Test
  void countersAreFoundByName() {
    List<Layout.Row> rows = layout.rows(new long[] {1, 2, 3, 4});
    assertEquals(List.of(2L, 4L), rows.stream().map(it -> it.get("capacity")).toList());
  }

  @Test
  void codesFollowTheLayoutAndNotTheEnum() {
    assertEquals(1, layout.codeOf(Refusal.CAPACITY));
    assertEquals(Refusal.DISK_FULL, layout.constant(Refusal.class, 0));
  }

  @Test
  void aNameThatTheLibraryLacksIsAnErrorWithARemedy() {
    String message =
        assertThrows(IllegalStateException.class, () -> layout.indexOf("x")).getMessage();
    assertTrue(message.contains("has no x") && message.contains("one dist/"), message);
  }
}
