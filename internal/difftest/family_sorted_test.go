package difftest

func sortedFamilies() []family { return nil }

func sortedDifferences() []difference { return nil }
