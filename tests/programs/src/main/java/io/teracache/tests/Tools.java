package io.teracache.tests;

import static io.teracache.tests.Jvm.check;

import com.sun.management.HotSpotDiagnosticMXBean;
import io.teracache.Block;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import javax.management.JMException;
import javax.management.ObjectName;

/** What operators run on a JVM leaves H2 as it was. */
final class Tools {
  private static long[] held;

  private Tools() {}

  private static Block<long[]> someOfEveryState() {
    Block<long[]> block = Space.numbers(7);
    held = block.iterator().next();
    Space.freeAndOverwrite(Space.numbers(0));
    return block;
  }

  private static void checkUnchanged(Block<long[]> block) {
    Jvm.collectFully();
    long expected = 7;
    for (long[] record : block) {
      check(record[0] == expected++, "a record changed");
    }
    check(held == block.iterator().next(), "a record moved");
  }

  static void heapDump() throws IOException {
    Block<long[]> block = someOfEveryState();
    for (boolean live : new boolean[] {false, true}) {
      ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class)
          .dumpHeap(live + ".hprof", live);
    }
    checkUnchanged(block);
  }

  /** The commands behind jcmd, jstack and jmap. */
  static void diagnosticCommands() throws JMException {
    check(jcmd("jfrStart", "name=test", "settings=profile").contains("Started"), "no recording");
    Block<long[]> block = someOfEveryState();
    synchronized (held) {
      check(jcmd("threadPrint", "-l").contains("teracache-collector"), "no thread dump");
    }
    check(jcmd("gcClassHistogram").contains("[J"), "no histogram");
    check(jcmd("gcHeapInfo").contains("garbage-first"), "no heap information");
    Jvm.collectYoung();
    String dumped = jcmd("jfrDump", "name=test", "filename=test.jfr", "path-to-gc-roots=true");
    check(dumped.contains("Dumped"), "no dump of the recording");
    checkUnchanged(block);
  }

  private static String jcmd(String command, String... arguments) throws JMException {
    ObjectName commands = new ObjectName("com.sun.management:type=DiagnosticCommand");
    boolean takesNone = command.equals("gcHeapInfo");
    return (String)
        ManagementFactory.getPlatformMBeanServer()
            .invoke(
                commands,
                command,
                takesNone ? null : new Object[] {arguments},
                takesNone ? null : new String[] {String[].class.getName()});
  }
}
