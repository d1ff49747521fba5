import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.Arrays;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/** Tink's AES-GCM and XAES envelopes on JCE, with ciphers reused and random bytes drawn in bulk. For one thread. */
class Tink {
  private final byte[] prefix;
  private final int nonceLength;
  private final SecretKeySpec key;
  private final Cipher gcm = Cipher.getInstance("AES/GCM/NoPadding");
  private final Cipher block = Cipher.getInstance("AES/ECB/NoPadding");
  private final byte[] cmacKey = new byte[16];
  private final SecureRandom random = new SecureRandom();
  private final ByteBuffer nonces = ByteBuffer.allocate(24 * 1024).position(24 * 1024);

  Tink(Job job) throws GeneralSecurityException {
    prefix = ByteBuffer.allocate(5).put((byte) 1).putInt(job.keyId()).array();
    nonceLength = job.envelope().equals("xaes-256-gcm") ? 24 : 12;
    key = new SecretKeySpec(job.key(), "AES");
    block.init(Cipher.ENCRYPT_MODE, key);
    var l = block.doFinal(new byte[16]);
    for (int i = 0; i < 15; i++) cmacKey[i] = (byte) (l[i] << 1 | (l[i + 1] & 0xff) >> 7);
    cmacKey[15] = (byte) (l[15] << 1 ^ (l[0] < 0 ? 0x87 : 0));
  }

  byte[] seal(byte[] plaintext) throws GeneralSecurityException {
    var envelope = Arrays.copyOf(prefix, 5 + nonceLength + plaintext.length + 16);
    if (!nonces.hasRemaining()) random.nextBytes(nonces.clear().array());
    nonces.get(envelope, 5, nonceLength);
    prepare(Cipher.ENCRYPT_MODE, envelope);
    gcm.doFinal(plaintext, 0, plaintext.length, envelope, 5 + nonceLength);
    return envelope;
  }

  byte[] open(byte[] envelope) throws GeneralSecurityException {
    if (!Arrays.equals(envelope, 0, 5, prefix, 0, 5)) throw new GeneralSecurityException("not this key's envelope");
    prepare(Cipher.DECRYPT_MODE, envelope);
    return gcm.doFinal(envelope, 5 + nonceLength, envelope.length - 5 - nonceLength);
  }

  private void prepare(int mode, byte[] envelope) throws GeneralSecurityException {
    gcm.init(mode, nonceLength == 12 ? key : subkey(envelope), new GCMParameterSpec(128, envelope, 5 + nonceLength - 12, 12));
  }

  /** https://c2sp.org/XAES-256-GCM */
  private SecretKeySpec subkey(byte[] envelope) throws GeneralSecurityException {
    var blocks = ByteBuffer.allocate(32).putInt(0x00015800).put(envelope, 5, 12).putInt(0x00025800).put(envelope, 5, 12).array();
    for (int i = 0; i < 32; i++) blocks[i] ^= cmacKey[i % 16];
    return new SecretKeySpec(block.doFinal(blocks), "AES");
  }
}
