import io.teracache.Cache;
import io.teracache.TeraCache;
import io.teracache.Uncache;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;

/** Keeps more records than its Java heap could hold, without Spark. `make example` runs it. */
public final class WordIndex {
  private static final int SHARDS = 20;

  record Entry(String word, int[] pages) {}

  private WordIndex() {}

  /** The caller gets the copy in H2. The group is the first argument. */
  @Cache
  static Entry[] load(int shard) {
    Random random = new Random(shard);
    Entry[] entries = new Entry[50_000];
    for (int i = 0; i < entries.length; i++) {
      entries[i] = new Entry("word " + shard + "/" + i, random.ints(30, 0, 1000).toArray());
    }
    return entries;
  }

  @Uncache
  static void drop(int shard) {}

  public static void main(String[] arguments) {
    List<Entry[]> shards = new ArrayList<>();
    for (int shard = 0; shard < SHARDS; shard++) {
      shards.add(load(shard));
    }
    long inH2 = 0;
    long onFirstPage = 0;
    for (Entry[] shard : shards) {
      for (Entry entry : shard) {
        inH2 += TeraCache.contains(entry) ? 1 : 0;
        onFirstPage += entry.pages()[0] == 0 ? 1 : 0;
      }
    }
    System.out.printf("%d entries are in H2, and %d begin on page 0%n", inH2, onFirstPage);
    for (int shard = 0; shard < SHARDS; shard++) {
      drop(shard);
    }

    // The same without annotations.
    List<String> words = TeraCache.cache("words", new ArrayList<>(List.of("tera", "cache")));
    System.out.println(words + " is in H2: " + TeraCache.contains(words));
    TeraCache.uncache("words");
  }
}
