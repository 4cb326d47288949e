package io.teracache.internal.blocks;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.io.StringReader;
import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.TimeUnit;
import java.util.function.IntSupplier;
import org.junit.jupiter.api.Test;

class CopyRuleTest {
  private static void expect(CopyRule rule, Object... all) {
    for (Object it : all) {
      assertEquals(rule, CopyRule.of(it.getClass()), it.getClass().getName());
    }
  }

  @Test
  void plainDataIsCopied() {
    int captured = hashCode();
    IntSupplier closure = () -> captured;
    List<Object> list = new ArrayList<>();
    expect(CopyRule.COPY, new int[0], list, Collections.unmodifiableList(list), closure);
    expect(CopyRule.VALUE, 1, 1.5, 'c');
    expect(CopyRule.TEXT, "text");
  }

  @Test
  void whatIsKnownByIdentityStays() {
    IntSupplier constant = () -> 1;
    expect(CopyRule.STAY, TimeUnit.DAYS, Locale.ROOT, Thread.currentThread(), int.class, constant);
  }

  @Test
  void whatOwnsOrWatchesSomethingIsSingledOut() {
    expect(CopyRule.CLOSEABLE, new StringReader(""));
    expect(CopyRule.REFERENCE, new WeakReference<>(this));
  }
}
