package io.teracache.internal.blocks;

import io.teracache.internal.Layout;
import java.util.Locale;
import java.util.Optional;

/** What the store tells a put to do next. */
enum PutStep {
  PROCEED,
  /** Ask again, because room is on its way back. */
  WAIT,
  EVICT,
  /** Give up. This step and the next are named after the refusal's reason in the report. */
  CAPACITY,
  QUOTA;

  private static final Layout CODES = Layout.of("step");

  static PutStep of(int code) {
    return CODES.constant(PutStep.class, code);
  }

  /** The name of the reason in the report, if this step is a refusal. */
  Optional<String> refusal() {
    boolean refuses = this == CAPACITY || this == QUOTA;
    return refuses ? Optional.of(name().toLowerCase(Locale.ROOT)) : Optional.empty();
  }
}
