package difftest

func collectionFamilies() []family { return nil }

func collectionDifferences() []difference { return nil }
