package io.teracache.internal.blocks;

/** Callbacks from the copier to the code that supplies the records, on the storing thread. */
public interface RecordOwner {
  /** Whether the instances of a class stay in H1, though they could be copied. */
  default boolean excludes(Class<?> type) {
    return false;
  }

  /**
   * Records share objects, so these records have to stay in H1 until the block is stored. Returns
   * whether H1 has room for them and for those of earlier calls. The array must not be changed.
   */
  default boolean hold(Object[] records) {
    return true;
  }
}
