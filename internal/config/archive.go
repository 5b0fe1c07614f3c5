package config

import "time"

// Archive says where a node streams its files, and how.
type Archive struct {
	// ArchiveInterval is the rest between uploads of the log's tail.
	ArchiveInterval  time.Duration
	ArchiveRetention time.Duration
	// ArchiveCompactAfter is how many short objects of the log gather before they are merged.
	ArchiveCompactAfter int
	// ArchiveDiskBudget bounds the files that stay on disk only because the store lacks them.
	ArchiveDiskBudget int64
}

func defaultArchive() Archive {
	return Archive{ArchiveInterval: time.Second, ArchiveRetention: 24 * time.Hour, ArchiveCompactAfter: 16, ArchiveDiskBudget: 1 << 30}
}

func archiveSettings() []setting {
	return []setting{
		{"object-store", pinned | sensitive, only("", "Godwit writes to no object store")},
	}
}
