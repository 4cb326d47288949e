package io.teracache.internal.blocks;

/**
 * What the copying of records may ask of the code that supplies them. Called on the storing thread.
 */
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
