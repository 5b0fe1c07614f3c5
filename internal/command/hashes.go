package command

func hashCommands() family { return family{} }
