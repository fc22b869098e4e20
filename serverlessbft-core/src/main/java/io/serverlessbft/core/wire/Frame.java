package io.serverlessbft.core.wire;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.binary.MalformedException;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.crypto.MacKey;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What crosses a transport or a verifier link. */
public sealed interface Frame {
  /** The version of the whole wire format. */
  int VERSION = 1;

  long epoch();

  /**
   * A message under a MAC.
   *
   * @param credential the sender's, if it is a client
   * @param covered all of the frame before the tag
   */
  record Sealed(
      long epoch,
      Address from,
      Address to,
      @Nullable Credential credential,
      Bytes message,
      Bytes covered,
      Bytes tag)
      implements Frame {
    private static final List<Address.Kind> KINDS =
        List.of(Address.Kind.NODE, Address.Kind.VERIFIER, Address.Kind.CLIENT, Address.Kind.ZONE);
    private static final int MAX_NAME_LENGTH = 128;

    public static byte[] seal(
        long epoch,
        Address from,
        Address to,
        @Nullable Credential credential,
        Bytes message,
        MacKey key) {
      Encoder header = new Encoder().octet(VERSION).number(epoch).flag(true);
      writeAddress(header, from);
      writeAddress(header, to);
      if (credential != null) {
        header.bytes(Bytes.wrap(credential.toBytes()));
      }
      Encoder out =
          new Encoder(header.size() + message.length() + MacKey.TAG_BYTES)
              .raw(header.written())
              .raw(message);
      return out.raw(key.tag(out.written())).written().shared();
    }

    private static Sealed read(long epoch, Decoder in) {
      Address from = readAddress(in);
      Address to = readAddress(in);
      Credential credential = from.kind() == Address.Kind.CLIENT ? readCredential(in) : null;
      Decoder.require(
          credential == null || credential.name().equals(from.name()),
          "a client shows another's credential");
      Decoder.require(in.remaining() > MacKey.TAG_BYTES, "it ends too early");
      return new Sealed(
          epoch,
          from,
          to,
          credential,
          in.raw(in.remaining() - MacKey.TAG_BYTES),
          in.since(0),
          in.raw(MacKey.TAG_BYTES));
    }

    private static void writeAddress(Encoder out, Address address) {
      out.octet(KINDS.indexOf(address.kind()));
      if (address.kind() != Address.Kind.VERIFIER) {
        out.text(address.name());
      }
      if (address.kind() == Address.Kind.CLIENT) {
        out.fixed(address.session());
      }
    }

    private static Address readAddress(Decoder in) {
      Address address =
          switch (in.choice(KINDS)) {
            case NODE -> Address.node(in.text());
            case VERIFIER -> Address.VERIFIER;
            case CLIENT -> Address.client(in.text(), in.fixed());
            case ZONE -> Address.zone(in.text());
          };
      Decoder.require(address.name().length() <= MAX_NAME_LENGTH, "a name is too long");
      return address;
    }
  }

  /**
   * A cluster description. Parties in different epochs share no MAC key, and the operator's
   * signature needs none.
   */
  record Description(long epoch, Bytes description) implements Frame {
    public byte[] toArray() {
      return new Encoder()
          .octet(VERSION)
          .number(epoch)
          .flag(false)
          .bytes(description)
          .finish()
          .shared();
    }
  }

  static Frame decode(byte[] bytes) {
    return Decoder.decode(
        Bytes.wrap(bytes),
        in -> {
          in.version("the message", VERSION);
          long epoch = in.number();
          return in.flag() ? Sealed.read(epoch, in) : new Description(epoch, in.bytes());
        });
  }

  static Credential readCredential(Decoder in) {
    byte[] bytes = in.bytes().shared();
    try {
      return Credential.fromBytes(bytes);
    } catch (IllegalArgumentException e) {
      throw new MalformedException(String.valueOf(e.getMessage()));
    }
  }
}
