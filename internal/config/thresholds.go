package config

// Encodings holds Redis's thresholds between the small and large form of each type.
type Encodings struct {
	HashMaxEntries, HashMaxValue, ZSetMaxEntries, ZSetMaxValue int
	SetMaxIntsetEntries, SetMaxEntries, SetMaxValue            int
	ListMaxSize, ListCompressDepth                             int
	StreamNodeMaxEntries, StreamNodeMaxBytes                   int
	HLLSparseMaxBytes                                          int
}

func defaultEncodings() Encodings {
	return Encodings{
		HashMaxEntries: 512, HashMaxValue: 64, ZSetMaxEntries: 128, ZSetMaxValue: 64,
		SetMaxIntsetEntries: 512, SetMaxEntries: 128, SetMaxValue: 64, ListMaxSize: -2,
		StreamNodeMaxEntries: 100, StreamNodeMaxBytes: 4096, HLLSparseMaxBytes: 3000,
	}
}
