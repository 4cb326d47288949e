package io.teracache;

import io.teracache.internal.Layout;
import io.teracache.internal.Native;
import java.util.List;

/** A freed block that still takes space, with the id of its RDD, or else 0, as its label. */
public record Waiting(int label, long bytes, Reason reason) {
  /** Why the block's space has not been reclaimed yet. */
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

    /** Explains the cause, and when the space will be reclaimed. */
    public String explanation() {
      return explanation;
    }
  }

  static List<Waiting> all() {
    Layout holds = Layout.of("hold");
    return Layout.of("waiting").rows(Native.waiting()).stream()
        .map(
            row -> {
              Reason reason = holds.constant(Reason.class, (int) row.get("hold"));
              return new Waiting((int) row.get("label"), row.get("bytes"), reason);
            })
        .toList();
  }
}
