import java.lang.instrument.ClassFileTransformer;
import java.lang.instrument.Instrumentation;
import java.security.ProtectionDomain;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassVisitor;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;

/**
 * A Java agent that binds every socket of its JVM to the loopback address.
 *
 * <p>Hadoop has no setting for the addresses of the shuffle service and the application master.
 * They listen on all interfaces, and this cluster has no authentication.
 */
public final class Loopback implements ClassFileTransformer {
  private static final String BIND =
      "(Ljava/net/ProtocolFamily;Ljava/io/FileDescriptor;Ljava/net/InetAddress;I)V";
  private boolean patched;

  public static void premain(String arguments, Instrumentation jvm) throws Exception {
    Class<?> net = Class.forName("sun.nio.ch.Net");
    Loopback agent = new Loopback();
    jvm.addTransformer(agent, true);
    jvm.retransformClasses(net);
    jvm.removeTransformer(agent);
    if (!agent.patched) {
      throw new IllegalStateException("cannot keep this Java's sockets on loopback; use Java 17");
    }
  }

  @Override
  public byte[] transform(
      ClassLoader loader, String name, Class<?> old, ProtectionDomain domain, byte[] code) {
    if (!"sun/nio/ch/Net".equals(name)) {
      return null;
    }
    ClassWriter writer = new ClassWriter(ClassWriter.COMPUTE_MAXS);
    new ClassReader(code).accept(new Patch(writer), 0);
    return writer.toByteArray();
  }

  private final class Patch extends ClassVisitor {
    Patch(ClassVisitor next) {
      super(Opcodes.ASM9, next);
    }

    @Override
    public MethodVisitor visitMethod(
        int access, String name, String type, String signature, String[] exceptions) {
      MethodVisitor method = super.visitMethod(access, name, type, signature, exceptions);
      if (!name.equals("bind") || !type.equals(BIND)) {
        return method;
      }
      patched = true;
      return new MethodVisitor(Opcodes.ASM9, method) {
        @Override
        public void visitCode() {
          super.visitCode();
          // address = InetAddress.getLoopbackAddress();
          visitMethodInsn(
              Opcodes.INVOKESTATIC,
              "java/net/InetAddress",
              "getLoopbackAddress",
              "()Ljava/net/InetAddress;",
              false);
          visitVarInsn(Opcodes.ASTORE, 2);
        }
      };
    }
  }
}
