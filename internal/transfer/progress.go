package transfer

// Progress is told how much of a stage is done. total may be an estimate.
type Progress func(stage string, done, total int64)

func (p Progress) tell(stage string, done, total int64) {
	if p != nil {
		p(stage, done, total)
	}
}
