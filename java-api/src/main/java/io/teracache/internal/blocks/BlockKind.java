package io.teracache.internal.blocks;

import io.teracache.internal.Layout;

/** What a block holds. */
public enum BlockKind {
  /** Records, in the object space. */
  OBJECTS,
  /** Arrays of primitive records, in the object space. */
  PRIMITIVES,
  /** Serialized records, in the byte space. */
  BYTES,
  /** A DataFrame's batches of encoded columns, in the byte space. */
  COLUMNS;

  private static final Layout CODES = Layout.of("kind");

  public boolean isInObjectSpace() {
    return this == OBJECTS || this == PRIMITIVES;
  }

  static BlockKind of(int code) {
    return CODES.constant(BlockKind.class, code);
  }

  int code() {
    return CODES.codeOf(this);
  }
}
