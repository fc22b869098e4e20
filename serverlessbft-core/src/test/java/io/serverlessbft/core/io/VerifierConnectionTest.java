package io.serverlessbft.core.io;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.Map;
import org.junit.jupiter.api.Test;

final class VerifierConnectionTest {
  private static InputStream streamOf(String text) {
    return new ByteArrayInputStream(text.getBytes(ISO_8859_1));
  }

  @Test
  void answersAreReadOneAtATime() throws IOException {
    InputStream in =
        streamOf(
            "HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\n\r\n\r\nHTTP/1.1 503\r\ncontent-length:0\r\nConnection: close\r\n\r\n");
    VerifierConnection.Answer first = VerifierConnection.readAnswer(in);
    assertThat(first.status()).isEqualTo(200);
    assertThat(first.body()).asString(ISO_8859_1).isEqualTo("\r\n\r\n");
    assertThat(first.keepsOpen()).isTrue();
    VerifierConnection.Answer second = VerifierConnection.readAnswer(in);
    assertThat(second.status()).isEqualTo(503);
    assertThat(second.body()).isEmpty();
    assertThat(second.keepsOpen()).isFalse();
  }

  @Test
  void anythingElseIsNamed() {
    Map.of(
            "",
            "without an answer",
            "HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nabc",
            "within its answer",
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n",
            "with a Content-Length",
            "HTTP/1.1 200 OK\r\nContent-Length: 16777217\r\n\r\n",
            "at most 16 MiB",
            "HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n",
            "with a Content-Length",
            "SSH-2.0\r\n\r\n",
            "not HTTP/1.1",
            "HTTP/1.1 200 " + "x".repeat(9000),
            "more than 8 KiB")
        .forEach(
            (answer, words) ->
                assertThatThrownBy(() -> VerifierConnection.readAnswer(streamOf(answer)))
                    .isInstanceOf(IOException.class)
                    .hasMessageContaining(words));
  }
}
