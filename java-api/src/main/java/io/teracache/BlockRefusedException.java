package io.teracache;

import java.util.Iterator;

/** H2 did not take a block. No record is lost. */
public final class BlockRefusedException extends Exception {
  private static final long serialVersionUID = 1;

  private final Refusal reason;
  private final transient Iterator<?> records;

  BlockRefusedException(Refusal reason, Iterator<?> records) {
    super(reason.explanation());
    this.reason = reason;
    this.records = records;
  }

  public Refusal reason() {
    return reason;
  }

  /** All records in their order, once: those that were taken, then those that were not. */
  @SuppressWarnings("unchecked")
  public <T> Iterator<T> records() {
    return (Iterator<T>) records;
  }
}
