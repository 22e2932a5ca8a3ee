package disk

import "errors"

const (
	// Format is the newest data format that this program knows. The data format covers the folder's
	// layout, the keys, the records and what nodes say to one another. Every format reads the records
	// of the formats before it.
	Format = 3
	// OldestClusterFormat is the oldest format at which this program serves in a cluster. It is also
	// the format of the oldest program that this one runs Raft with.
	OldestClusterFormat = 2
)

// ErrUpgrade marks data that only a newer program can read.
var ErrUpgrade = errors.New("upgrade tipstack")
