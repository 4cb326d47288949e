package io.teracache;

import java.util.Locale;

/** Why H2 did not take a block. */
public enum Refusal {
  CAPACITY(
      "the cache is full of blocks that cannot be evicted; raise the capacity, or its limit for objects"),
  DISK_FULL("the disk under the cache file is full; free space, or choose another directory"),
  HOLDS_REFERENCE(
      "a record holds a weak, soft or phantom reference, as a WeakHashMap does;"
          + " cache plain data instead"),
  CLOSEABLE_RECORD("the records are AutoCloseable, and own something outside the heap"),
  TOO_MANY_BACK_REFERENCES(
      "the records point at too many distinct objects that must stay in the Java heap,"
          + " such as direct buffers or instances of a class with readResolve; cache plain data instead"),
  SHARED_RECORDS_TOO_LARGE(
      "the records share objects, so they have to fit in the Java heap together, and do not;"
          + " use smaller partitions, or broadcast what they share"),
  LOCKED_MEANWHILE("another thread locked a record while it was copied; cache it again"),
  COPY_DIFFERS(
      "a copy differed from its original when it was verified; another thread changed the record"
          + " meanwhile, or else please report it"),
  GRAPH_TOO_LARGE(
      "the memory is too little to keep track of all the objects that one record reaches, or that"
          + " records share; raise --dram, or use smaller records");

  private final String explanation;

  Refusal(String explanation) {
    this.explanation = explanation;
  }

  /** The name in reports. */
  public String key() {
    return name().toLowerCase(Locale.ROOT);
  }

  /** The cause, and the remedy if there is one. */
  public String explanation() {
    return explanation;
  }
}
