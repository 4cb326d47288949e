package io.teracache;

/** What storing a block may ask of its caller. Called on the storing thread. */
public interface Owner {
  /** Whether the instances of a class stay in H1, though they could be copied. */
  default boolean excludes(Class<?> type) {
    return false;
  }

  /** H2 is full: free about so many bytes of other blocks. Returns whether any block was freed. */
  default boolean evict(long bytes) {
    return false;
  }

  /**
   * Evicts as {@link #evict(long)} does, for an owner that goes by how much of the block has been
   * written so far.
   */
  default boolean evict(long bytes, long written) {
    return evict(bytes);
  }

  /**
   * Records share objects, so these have to stay in H1 until the block is stored. Returns whether
   * H1 has room for them and for those of earlier calls. The array must not be changed.
   */
  default boolean hold(Object[] records) {
    return true;
  }
}
