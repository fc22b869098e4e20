package io.serverlessbft.core.binary;

/**
 * A value with a canonical encoding. By convention its class has a static {@code read(Decoder)}.
 */
public interface Encodable {
  void writeTo(Encoder out);

  default Bytes encode() {
    return Encoder.encode(this::writeTo);
  }
}
