(** What a step does with blocks and fuel, whether or not the code was checked. *)

From Stanch Require Export Basics Machine.

(** Reduces the fields of a state, and nothing else. *)
Ltac fields := cbn [pc returns data_of running fuel reserved leave_block site callers height] in *.

Section Steps.
  Variable B : bundle.

  Lemma step_outside s : running s = None -> step B s = execute B s.
  Proof. unfold step. intros ->. now destruct (execute B s) as [|[|[]]]. Qed.

  Definition flag_of (e : ending) : Z := match e with Finished => 1 | Trapped _ => 0 end.

  Lemma step_inside s b : running s = Some b -> execute B s <> inr (Trapped Fault) ->
    step B s = inl match execute B s with inl s' => s' | inr e => leave_block b (flag_of e) s end.
  Proof. unfold step. intros ->. now destruct (execute B s) as [|[|[]]]. Qed.

  Lemma step_inl s s' : step B s = inl s' ->
    execute B s = inl s' \/ exists b flag, running s = Some b /\ s' = leave_block b flag s.
  Proof. unfold step. destruct (execute B s) as [|[|[]]], (running s); intros [= <-]; eauto. Qed.

  (** Each step uses fuel, or leaves a block that some fuel was used to enter. *)
  Definition most_steps (s : state) : nat := 2 * (fuel s + reserved s) + if running s then 1 else 0.

  Lemma step_uses_fuel s s' : step B s = inl s' -> most_steps s' < most_steps s.
  Proof.
    unfold most_steps. intros [Step | (b & flag & -> & ->)]%step_inl; [|fields; lia]. revert Step.
    destruct s as [pc rs d b fuel reserved]. unfold execute, fuel_left.
    destruct (Nat.leb_spec (price B (State pc rs d b fuel reserved)) fuel) as [Paid|]; [|easy].
    unfold price, surcharge in *. cbn [event fst] in *. fields.
    destruct (nth_error (code B) pc) as [[o|f|f n| |]|]; try easy.
    - destruct (operate B o d) as [[]|]; intros [= <-]. fields. lia.
    - destruct (f <? _); intros [= <-]. fields. lia.
    - destruct (f <? _), b; intros [= <-]. fields. lia.
    - destruct rs; [|destruct (ends_block _ _)]; intros [= <-]. fields. lia.
  Qed.

  Lemma run_ends steps : forall s, most_steps s < steps -> fst (run B steps s) <> None.
  Proof.
    induction steps as [|steps IH]; intros s Enough; [lia|]. cbn [run].
    destruct (step B s) eqn:Step; [|easy]. apply step_uses_fuel in Step. apply IH. lia.
  Qed.
End Steps.
