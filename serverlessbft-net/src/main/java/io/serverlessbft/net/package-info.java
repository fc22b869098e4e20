/**
 * Runs a cluster across machines. {@link io.serverlessbft.net.TcpTransport} joins nodes, clients
 * and the verifier; {@link io.serverlessbft.net.HttpSpawner} starts executors in an {@link
 * io.serverlessbft.net.HttpExecutorHost}, and they report to a {@link
 * io.serverlessbft.net.VerifierEndpoint}.
 */
@NullMarked
package io.serverlessbft.net;

import org.jspecify.annotations.NullMarked;
