package io.teracache;

import java.util.List;
import java.util.stream.IntStream;

/** A freed block that still takes space, with the label of its region. */
public record Waiting(int label, long bytes, Reason reason) {
  /** What keeps it. In the agent's order. */
  public enum Reason {
    MARKING("nothing is known to refer to it; the next marking cycle frees it"),
    SHARED("another cached block shares its objects; it goes when that one does"),
    REFERENCED(
        "the Java heap refers to one of its records, as a running task or a static field may;"
            + " it goes once that lets go"),
    WRITTEN(
        "objects that were written into its records may point back at it; a full collection"
            + " frees it when the space is needed");

    private final String explanation;

    Reason(String explanation) {
      this.explanation = explanation;
    }

    /** The cause, and what ends it. */
    public String explanation() {
      return explanation;
    }
  }

  static List<Waiting> decode(long[] all) {
    return IntStream.iterate(0, at -> at < all.length, at -> at + 3)
        .mapToObj(at -> new Waiting((int) all[at], all[at + 1], Reason.values()[(int) all[at + 2]]))
        .toList();
  }
}
