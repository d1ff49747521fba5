import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.Base64;
import java.util.HexFormat;
import javax.crypto.Cipher;
import javax.crypto.SecretKeyFactory;
import javax.crypto.spec.IvParameterSpec;
import javax.crypto.spec.PBEKeySpec;
import javax.crypto.spec.SecretKeySpec;

/** AES-256-CBC as createCipher, CryptoJS and `openssl enc -pbkdf2` store it. For one thread, and one direction. */
class Legacy {
  private static final byte[] MAGIC = "Salted__".getBytes(UTF_8);

  private final Job job;
  private final boolean salted;
  private final boolean hex;
  private final byte[] password;
  private final Cipher cipher;
  private final MessageDigest md5;
  /** With no salt, `doFinal` leaves the cipher ready for the next record, unless it throws. */
  private boolean ready;

  Legacy(Job job) {
    this.job = job;
    salted = !job.scheme().equals("node-createcipher");
    hex = job.encoding().equals("hex");
    password = job.password().getBytes(UTF_8);
    try {
      cipher = Cipher.getInstance("AES/CBC/PKCS5Padding");
      md5 = MessageDigest.getInstance("MD5");
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException(error);
    }
  }

  byte[] encrypt(byte[] plaintext, long saltValue) throws GeneralSecurityException {
    var salt = salted ? ByteBuffer.allocate(8).putLong(saltValue).array() : new byte[0];
    var bytes = crypt(Cipher.ENCRYPT_MODE, salt, plaintext, 0);
    if (salted) bytes = ByteBuffer.allocate(16 + bytes.length).put(MAGIC).put(salt).put(bytes).array();
    return hex ? HexFormat.of().formatHex(bytes).getBytes(ISO_8859_1) : Base64.getEncoder().encode(bytes);
  }

  /** Both decoders are strict, and throw IllegalArgumentException. */
  byte[] decrypt(byte[] stored) throws GeneralSecurityException {
    var bytes = hex ? HexFormat.of().parseHex(new String(stored, ISO_8859_1)) : Base64.getDecoder().decode(stored);
    if (!salted) return crypt(Cipher.DECRYPT_MODE, new byte[0], bytes, 0);
    if (bytes.length < 32 || !Arrays.equals(bytes, 0, 8, MAGIC, 0, 8)) throw new GeneralSecurityException("no salt");
    return crypt(Cipher.DECRYPT_MODE, Arrays.copyOfRange(bytes, 8, 16), bytes, 16);
  }

  private byte[] crypt(int mode, byte[] salt, byte[] input, int start) throws GeneralSecurityException {
    if (!ready) {
      var derived = derive(salt);
      cipher.init(mode, new SecretKeySpec(derived, 0, 32, "AES"), new IvParameterSpec(derived, 32, 16));
    }
    ready = false;
    var output = cipher.doFinal(input, start, input.length - start);
    ready = !salted;
    return output;
  }

  private byte[] derive(byte[] salt) throws GeneralSecurityException {
    if (job.iterations() > 0) {
      var spec = new PBEKeySpec(job.password().toCharArray(), salt, job.iterations(), 48 * 8);
      return SecretKeyFactory.getInstance("PBKDF2WithHmacSHA256").generateSecret(spec).getEncoded();
    }
    var derived = new byte[48];
    for (int at = 0; at < derived.length; at += 16) {
      if (at > 0) md5.update(derived, at - 16, 16);
      md5.update(password);
      md5.update(salt);
      md5.digest(derived, at, 16);
    }
    return derived;
  }
}
