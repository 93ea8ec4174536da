"""Who is heard where, and how loud: one channel from several microphones, and one level for all."""
