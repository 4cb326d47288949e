package io.teracache;

import java.util.Iterator;

/** H2 did not take a block. No record is lost. */
public final class BlockRefusedException extends Exception {
  private static final long serialVersionUID = 1;

  private final Refusal reason;
  private final long bytesInH2;
  private final transient Iterator<?> records;

  BlockRefusedException(Refusal reason, long bytesInH2, Iterator<?> records) {
    super(reason.explanation());
    this.reason = reason;
    this.bytesInH2 = bytesInH2;
    this.records = records;
  }

  public Refusal reason() {
    return reason;
  }

  /** The size of the records that had been copied. They stay in H2 while any is referred to. */
  public long bytesInH2() {
    return bytesInH2;
  }

  /** All records in their order, once: those that were taken, then those that were not. */
  @SuppressWarnings("unchecked")
  public <T> Iterator<T> records() {
    return (Iterator<T>) records;
  }
}
