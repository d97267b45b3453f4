(** A jump relies on a frame before the pass reaches it. If the check succeeds, the pass did reach
    every frame, and went on from it. *)

From Stanch Require Export Typing.

(** [Q] holds of each element, with its index counted from [n]. *)
Fixpoint each_from {X} (Q : nat -> X -> Prop) (n : nat) (l : list X) : Prop :=
  match l with [] => True | x :: l => Q n x /\ each_from Q (S n) l end.

Lemma each_from_app {X} (Q : nat -> X -> Prop) a b : forall n,
  each_from Q n (a ++ b) <-> each_from Q n a /\ each_from Q (n + length a) b.
Proof.
  induction a; intros n; simpl.
  - rewrite Nat.add_0_r. tauto.
  - rewrite IHa, Nat.add_succ_r. simpl. tauto.
Qed.

Lemma each_from_nth {X} (Q : nat -> X -> Prop) l : forall n,
  each_from Q n l <-> forall j x, nth_error l j = Some x -> Q (j + n) x.
Proof.
  induction l as [|y l IH]; intros n; simpl.
  - split; [now intros _ [|] | easy].
  - rewrite IH. setoid_rewrite Nat.add_succ_r. split.
    + intros [H0 H] [|j] x E; simpl in *; [congruence | auto].
    + intros H. split; [exact (H 0 y eq_refl) | intros j; exact (H (S j))].
Qed.

Section Frames.
  Variables (B : bundle) (A : nat -> point).

  Definition placed := each_from (fun pc p => A pc = p).

  (** Each frame that has left the list is the state at its instruction. *)
  Definition reached (earlier later : list (nat * frame)) : Prop :=
    forall t F, In (t, F) earlier -> In (t, F) later \/ before (A t) = F.

  Lemma reached_trans a b c : reached a b -> reached b c -> reached a c.
  Proof. intros H H' t F I. destruct (H t F I); auto. Qed.

  Definition belongs (f t : nat) : Prop :=
    owner_at A t = f /\ (marked B t = true -> before (A t) = plain).

  Lemma arrive_at_frame P pc flow F work here rest :
    arrive P pc flow (Some F) work = Ok (here, rest) -> here = F.
  Proof. unfold arrive. intros. now accepted. Qed.

  Lemma frame_at_reached pc earlier standing later :
    frame_at B pc earlier = Ok (standing, later) ->
    (forall F, standing = Some F -> before (A pc) = F) ->
    reached earlier later /\ (marked B pc = true -> before (A pc) = plain).
  Proof.
    unfold frame_at, reached. intros H S.
    destruct earlier as [|[t F] l]; [|destruct (t =? pc) eqn:E]; accepted;
      try (split; [now auto | intros M; rewrite M in S; now auto]).
    split; [|intros M; now rewrite M in *].
    subst. intros t F' [[= <- <-]|I]; auto.
  Qed.

  Lemma walk_length f P first rest : forall pc flow c ps n c',
    walk B f P first pc rest flow c = Ok (ps, n, c') -> length ps = length rest.
  Proof.
    induction rest; intros pc flow c ps n c' H; cbn [walk] in H.
    - destruct flow; now accepted.
    - accepted. simpl. eauto.
  Qed.

  Lemma walk_frames f P first rest : forall pc flow c ps n c',
    walk B f P first pc rest flow c = Ok (ps, n, c') -> placed pc ps ->
    reached (pending c) (pending c') /\ forall t, pc <= t < pc + length rest -> belongs f t.
  Proof.
    induction rest as [|i rest IH]; intros pc flow c ps n c' H Hp; cbn [walk] in H.
    - destruct flow; accepted. split; [red; auto | simpl; lia].
    - accepted. destruct Hp as [Here Hp].
      edestruct IH as [Later Others]; [eassumption.. |].
      edestruct frame_at_reached as [Now Mark]; [eassumption | |].
      { intros F ->. rewrite Here. eapply arrive_at_frame. eassumption. }
      split; [eapply reached_trans; eassumption|].
      intros t Ht. destruct (Nat.eq_dec t pc) as [->|]; [|apply Others; simpl in Ht; lia].
      split; [unfold owner_at; now rewrite Here | assumption].
  Qed.

  Lemma procedure_length f P first c ps k c' :
    check_procedure B f P first c = Ok (ps, k, c') -> length ps = length (body P).
  Proof. unfold check_procedure. intros. accepted. eauto using walk_length. Qed.

  Lemma procedures_frames Ps : forall f first c ps k c',
    check_procedures B f first Ps c = Ok (ps, k, c') -> placed first ps ->
    reached (pending c) (pending c').
  Proof.
    induction Ps as [|P Ps IH]; intros f first c ps k c' H Hp; cbn [check_procedures] in H; accepted.
    - red. auto.
    - apply each_from_app in Hp as [Own Later]. erewrite procedure_length in Later by eassumption.
      eapply reached_trans; [|eapply IH; eassumption].
      unfold check_procedure in *. accepted. eapply walk_frames; eassumption.
  Qed.
End Frames.
