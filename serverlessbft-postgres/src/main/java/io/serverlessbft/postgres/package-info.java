/** The verifier's store on a PostgreSQL server, where a standby verifier can take it over. */
@NullMarked
package io.serverlessbft.postgres;

import org.jspecify.annotations.NullMarked;
