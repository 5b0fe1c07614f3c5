package command

func setCommands() family { return family{} }
