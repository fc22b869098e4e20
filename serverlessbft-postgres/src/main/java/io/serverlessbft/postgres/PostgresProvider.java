package io.serverlessbft.postgres;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.serverlessbft.api.spi.AdapterSettings;
import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.api.spi.StorageProvider;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.postgresql.Driver;
import org.postgresql.ds.PGSimpleDataSource;
import org.postgresql.util.PSQLState;

/**
 * Makes a {@link PostgresStorage} for a configuration file that asks for {@code postgres}. It is
 * found by {@link java.util.ServiceLoader}.
 */
class PostgresProvider implements StorageProvider {
  private static final int LOGIN_TIMEOUT_SECONDS = 10;

  /** ServiceLoader needs a public class. Nested in one that is not, it is no part of the API. */
  public static final class Service extends PostgresProvider {}

  @Override
  public String name() {
    return "postgres";
  }

  @Override
  public Set<String> settingNames() {
    return Set.of("url", "user", "password_file", "schema", "timeout", "standby");
  }

  @Override
  public Storage create(AdapterSettings settings, Path folder) {
    String example =
        "write one such as \"jdbc:postgresql://db.example.org/shop?sslmode=verify-full\"";
    String url =
        settings
            .text("url")
            .orElseThrow(() -> settings.mistake("url", "PostgreSQL needs one; " + example))
            .replaceFirst("^postgres(ql)?://", "jdbc:postgresql://");
    if (url.matches("(?i).*(password=|//[^/]*@).*")) {
      throw settings.mistake(
          "url",
          "every machine gets this file, so it is no place for a login; use user and password_file");
    }
    if (Driver.parseURL(url, null) == null) {
      throw settings.mistake("url", "it is no PostgreSQL URL; " + example);
    }
    Source source = new Source(settings.path("password_file").map(Path::toString).orElse(null));
    source.setUrl(url);
    if (source.getLoginTimeout() == 0) {
      source.setLoginTimeout(LOGIN_TIMEOUT_SECONDS);
    }
    settings.text("user").ifPresent(source::setUser);
    PostgresStorage.Builder builder = PostgresStorage.builder(source);
    apply(settings, "schema", settings.text("schema"), builder::schema);
    apply(settings, "timeout", settings.duration("timeout"), builder::timeout);
    apply(settings, "standby", settings.duration("standby"), builder::standby);
    return builder.build();
  }

  private static <T> void apply(
      AdapterSettings settings, String name, Optional<T> value, Consumer<T> setter) {
    try {
      value.ifPresent(setter);
    } catch (IllegalArgumentException e) {
      throw settings.mistake(name, String.valueOf(e.getMessage()));
    }
  }

  /**
   * Reads the password for each connection, so that only the verifier's machine needs it, and it
   * can change.
   */
  private static final class Source extends PGSimpleDataSource {
    private static final long serialVersionUID = 1;
    private final @Nullable String passwordFile;

    Source(@Nullable String passwordFile) {
      this.passwordFile = passwordFile;
    }

    @Override
    public Connection getConnection() throws SQLException {
      if (passwordFile == null) {
        return super.getConnection();
      }
      String password = readPassword(passwordFile);
      try {
        return getConnection(getUser(), password);
      } catch (SQLException e) {
        if (PSQLState.INVALID_PASSWORD.getState().equals(e.getSQLState())
            && !password.equals(password.strip())) {
          throw new SQLException(
              "the server refused the line in "
                  + passwordFile
                  + ", which begins or ends with a space",
              e.getSQLState(),
              e);
        }
        throw e;
      }
    }

    private static String readPassword(String file) throws SQLException {
      try {
        byte[] bytes = Files.readAllBytes(Path.of(file));
        boolean utf16 = bytes.length >= 2 && (bytes[0] & 0xfe) == 0xfe;
        String text =
            new String(bytes, utf16 ? StandardCharsets.UTF_16 : UTF_8).replace("\uFEFF", "");
        return text.lines().findFirst().orElse("");
      } catch (IOException e) {
        throw new SQLException("the password_file " + file + " cannot be read", e);
      }
    }
  }
}
