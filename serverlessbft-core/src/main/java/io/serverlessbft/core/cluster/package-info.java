/** What the operator signs and hands out: the cluster description, keys and client credentials. */
@NullMarked
package io.serverlessbft.core.cluster;

import org.jspecify.annotations.NullMarked;
