package io.serverlessbft.core.auth;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.wire.Message;
import org.jspecify.annotations.Nullable;

/**
 * A message whose MAC was right.
 *
 * @param credential the sender's, signed by the operator, if it is a client
 */
public record Envelope(Address from, @Nullable Credential credential, Message message) {}
