/** The verifier's store in a local folder, on RocksDB. */
@NullMarked
package io.serverlessbft.rocksdb;

import org.jspecify.annotations.NullMarked;
