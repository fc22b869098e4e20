/** The {@code serverlessbft} command: a thin layer over the public builders. It is no API. */
@NullMarked
package io.serverlessbft.cli;

import org.jspecify.annotations.NullMarked;
