package io.teracache.tests;

import com.sun.jdi.ArrayReference;
import com.sun.jdi.Bootstrap;
import com.sun.jdi.InternalException;
import com.sun.jdi.ReferenceType;
import com.sun.jdi.VirtualMachine;
import com.sun.jdi.connect.AttachingConnector;
import com.sun.jdi.connect.Connector;
import java.util.Map;

/** Debugs {@link Tools#underTools} on a port of loopback: reads, writes, and walks the heap. */
public final class Debugger {
  private Debugger() {}

  public static void main(String[] args) throws Exception {
    AttachingConnector socket =
        Bootstrap.virtualMachineManager().attachingConnectors().stream()
            .filter(connector -> connector.name().endsWith("SocketAttach"))
            .findFirst()
            .orElseThrow();
    Map<String, Connector.Argument> address = socket.defaultArguments();
    address.get("hostname").setValue("127.0.0.1");
    address.get("port").setValue(args[0]);
    VirtualMachine vm = socket.attach(address);
    vm.suspend();
    ReferenceType tools = vm.classesByName("io.teracache.tests.Tools").get(0);
    ArrayReference held = (ArrayReference) tools.getValue(tools.fieldByName("held"));
    System.out.println("read " + held.getValue(0));
    ((ArrayReference) tools.getValue(tools.fieldByName("written")))
        .setValue(0, vm.mirrorOf("after"));
    try {
      System.out.println("referrers " + held.referringObjects(0).size());
    } catch (InternalException | UnsupportedOperationException e) {
      System.out.println("refused");
    }
    vm.dispose();
  }
}
