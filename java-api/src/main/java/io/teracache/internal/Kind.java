package io.teracache.internal;

/** What a block holds. */
public enum Kind {
  /** Records, in the object space. */
  OBJECTS,
  /** Arrays of primitive records, in the object space. */
  PRIMITIVES,
  /** Serialized records, in the byte space. */
  BYTES;

  private static final Layout CODES = Layout.of("kind");
  private static final Kind[] BY_CODE = new Kind[values().length];

  static {
    for (Kind kind : values()) {
      BY_CODE[kind.code()] = kind;
    }
  }

  static Kind of(int code) {
    return BY_CODE[code];
  }

  int code() {
    return CODES.codeOf(this);
  }
}
