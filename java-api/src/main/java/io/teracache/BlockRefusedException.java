package io.teracache;

import java.util.Iterator;

/** Thrown when H2 refuses a block. The exception holds all the records, so none is lost. */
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

  /** Returns all records in their original order. The iterator can be consumed only once. */
  @SuppressWarnings("unchecked")
  public <T> Iterator<T> records() {
    return (Iterator<T>) records;
  }
}
