"""What commands share: options, input files, output, and acting as a member of staff."""
