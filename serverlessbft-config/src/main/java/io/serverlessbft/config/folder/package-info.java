/**
 * The files of a cluster's folder: how {@code cluster.toml} and the keys are read, checked and
 * written. It is exported only to the command.
 */
@NullMarked
package io.serverlessbft.config.folder;

import org.jspecify.annotations.NullMarked;
