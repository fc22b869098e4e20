/**
 * Reads and changes a cluster's folder: {@code cluster.toml}, and a folder of keys for each party.
 * Start at {@link io.serverlessbft.config.ClusterConfig} to run a role, or at {@link
 * io.serverlessbft.config.ClusterEditor} to act as the operator.
 */
@NullMarked
package io.serverlessbft.config;

import org.jspecify.annotations.NullMarked;
