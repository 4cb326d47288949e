package io.teracache.internal;

/** What the store tells a put to do next. */
enum PutStep {
  PROCEED,
  WAIT,
  RECLAIM,
  EVICT,
  /** Give up, for the reason that the report has under this name. */
  CAPACITY,
  QUOTA;

  private static final Layout CODES = Layout.of("step");

  static PutStep of(int code) {
    return CODES.constant(PutStep.class, code);
  }

  /** The step of an answer, which has the victims' keys before its code. */
  static PutStep of(int[] answer) {
    return of(answer[answer.length - 1]);
  }

  /** The name of a refusal in the report. */
  String reason() {
    return CODES.names().get(CODES.codeOf(this));
  }
}
